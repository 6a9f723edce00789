package ingest

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// How files of each format begin. An xlsx workbook is a zip archive.
const (
	gzipMagic    = "\x1f\x8b"
	parquetMagic = "PAR1\x15"
	zipMagic     = "PK\x03\x04"
)

// unsupportedMagic is how xls, zstd, bzip2, xz, PDF and SQLite files begin.
var unsupportedMagic = []string{
	"\xd0\xcf\x11\xe0", "\x28\xb5\x2f\xfd", "BZh91AY", "\xfd7zXZ", "%PDF-", "SQLite format",
}

var (
	jsonExtensions = []string{".json", ".jsonl", ".ndjson"}
	jsonStart      = regexp.MustCompile(`^\s*(\[\s*)?\{\s*"`)
)

// addFile finds a file's format, mainly by its content, and adds it as a source.
func (l *loader) addFile(ctx context.Context, name string) error {
	s := &source{name: name, path: name}
	l.sources = append(l.sources, s)

	head, err := l.unpack(ctx, s)
	if err != nil {
		return err
	}

	extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz"))
	switch {
	case head == "":
		return s.emptyError()
	case extension == ".parquet", strings.HasPrefix(head, parquetMagic):
		return l.addParquet(ctx, s)
	case strings.HasPrefix(head, zipMagic):
		return l.addWorkbook(ctx, s)
	case isOtherBinary(head):
		return dataError("%s is in a format that abmq does not read: "+
			"save it as CSV, JSON Lines, Parquet or xlsx, without a password", name)
	}

	if err := l.decode(ctx, s, head); err != nil {
		return err
	}
	head, err = s.head(ctx)
	if err != nil {
		return err
	}

	if slices.Contains(jsonExtensions, extension) || jsonStart.MatchString(head) {
		return l.addJSON(ctx, s)
	}
	return l.addDelimited(ctx, s, head, l.opt.Delimiter)
}

// isOtherBinary reports whether a file starts as a format that is not read, or with zeros that no text has.
func isOtherBinary(head string) bool {
	const inspected = 32

	if slices.ContainsFunc(unsupportedMagic, func(magic string) bool { return strings.HasPrefix(head, magic) }) {
		return true
	}
	return evidentEncoding(head) == nil && strings.Contains(head[:min(len(head), inspected)], "\x00\x00")
}

// unpack makes the source a plain file that can be read several times, and returns its head. Unpacking gzip here,
// and not in DuckDB, also verifies its checksum.
func (l *loader) unpack(ctx context.Context, s *source) (string, error) {
	if err := l.makeRereadable(ctx, s); err != nil {
		return "", err
	}

	head, err := s.head(ctx)
	if err != nil || !strings.HasPrefix(head, gzipMagic) {
		return head, err
	}
	if err := l.replaceFile(ctx, s, s.gunzip); err != nil {
		return "", err
	}
	return s.head(ctx)
}

// makeRereadable copies a pipe, which can be read only once, and a file whose path has a backslash, at which DuckDB
// would split it as a glob.
func (l *loader) makeRereadable(ctx context.Context, s *source) error {
	info, err := os.Stat(s.path)
	switch {
	case err != nil:
		return nil //nolint:nilerr // The first read reports it.
	case !info.Mode().IsRegular(), strings.Contains(filepath.ToSlash(s.path), `\`):
		return l.replaceFile(ctx, s, copyAll)
	}
	return nil
}

func (s *source) gunzip(w *bufio.Writer, r io.Reader) error {
	unpacked, err := gzip.NewReader(r)
	if err == nil {
		err = copyAll(w, unpacked)
	}

	if _, ofDisk := errors.AsType[*os.PathError](err); err == nil || ofDisk {
		return err
	}
	return dataError("%s is damaged or cut short (%v): copy or compress it again", s.name, err)
}

// addParquet sets up a Parquet source, all of whose columns have types.
func (l *loader) addParquet(ctx context.Context, s *source) error {
	s.parquet = true
	s.from = "read_parquet(" + pathLiteral(s.path) + ", hive_partitioning = false)"

	fields, err := l.describe(ctx, s.from)
	if err != nil {
		return dataError("%s is not a complete Parquet file (%s): copy or export it again",
			s.name, fault.FirstLine(err))
	}
	for _, d := range fields {
		s.fields = append(s.fields, l.storedField(d))
	}
	return nil
}

// describedField is a column as one of DuckDB's readers sees it.
type describedField struct{ name, sqlType string }

func (l *loader) describe(ctx context.Context, from string) ([]describedField, error) {
	rows, err := l.query(ctx, "DESCRIBE FROM "+from)
	if err != nil {
		return nil, err
	}

	fields := make([]describedField, len(rows))
	for i, row := range rows {
		fields[i] = describedField{name: row[0], sqlType: row[1]}
	}
	return fields, nil
}

func (l *loader) storedField(d describedField) field {
	return field{column: l.column(d.name), ref: backend.Ident(d.name), storedType: d.sqlType}
}
