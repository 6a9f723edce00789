package ingest

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// source is one file, and the way DuckDB reads it.
type source struct {
	name   string  // as the user gave it
	path   string  // of the file, or of its unpacked and decoded copy
	from   string  // the call of DuckDB's reader
	layout *layout // nil for JSON and Parquet
	fields []field

	repaired            bool // from reads a regular copy
	rows, empty, totals int  // counted by the survey
}

// field is a column of one file.
type field struct {
	*column
	ref string // its quoted name in from
	// stored is the type that the file gives it, or "" for text to be surveyed.
	stored string
}

var (
	jsonStart = regexp.MustCompile(`^\s*(\[\s*)?\{\s*"`)
	// otherFormat is how xls, zstd, bzip2, xz, PDF and SQLite files begin.
	otherFormat = []string{"\xd0\xcf\x11\xe0", "\x28\xb5\x2f\xfd", "BZh91AY", "\xfd7zXZ", "%PDF-", "SQLite format"}
)

// add finds a file's format, mainly by its content, and its columns.
func (l *loader) add(ctx context.Context, name string) error {
	s := &source{name: name, path: name}
	l.sources = append(l.sources, s)
	head, err := l.unpack(ctx, s)
	if err != nil {
		return err
	}
	ext := filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz"))
	switch {
	case head == "":
		return s.emptyFault()
	case ext == ".parquet", strings.HasPrefix(head, "PAR1\x15"):
		return l.addParquet(ctx, s)
	case strings.HasPrefix(head, "PK\x03\x04"):
		return l.addWorkbook(ctx, s)
	case slices.ContainsFunc(otherFormat, func(magic string) bool { return strings.HasPrefix(head, magic) }),
		markedEncoding(head) == nil && strings.Contains(head[:min(len(head), 32)], "\x00\x00"):
		return fault.New(fault.ErrData, "%s is in a format that abmq does not read: save it as CSV, JSON Lines, Parquet or xlsx, without a password", name)
	}
	if err := l.decode(ctx, s, head); err != nil {
		return err
	}
	if head, err = s.head(ctx); err != nil {
		return err
	}
	if ext == ".json" || ext == ".jsonl" || ext == ".ndjson" || jsonStart.MatchString(head) {
		return l.addJSON(ctx, s)
	}
	return l.addDelimited(ctx, s, head, l.opt.Delimiter)
}

// unpack makes the source a plain file that can be read several times, and
// returns its head. Unpacking gzip here also verifies its checksum.
func (l *loader) unpack(ctx context.Context, s *source) (head string, err error) {
	info, err := os.Stat(s.path)
	if err == nil && info.IsDir() {
		return "", fault.New(fault.ErrData, "%s is a folder: name its files, as in %s", s.name, filepath.Join(s.name, "*.csv"))
	}
	// A pipe can be read once only, and DuckDB splits globs at any backslash.
	if err == nil && (!info.Mode().IsRegular() || strings.Contains(filepath.ToSlash(s.path), `\`)) {
		if s.path, err = l.filter(ctx, s, func(w *bufio.Writer, r io.Reader) error {
			_, err := io.Copy(w, r)
			return err
		}); err != nil {
			return "", err
		}
	}
	if head, err = s.head(ctx); err != nil || !strings.HasPrefix(head, "\x1f\x8b") {
		return head, err
	}
	if s.path, err = l.filter(ctx, s, func(w *bufio.Writer, r io.Reader) error {
		z, err := gzip.NewReader(r)
		if err == nil {
			_, err = io.Copy(w, z)
		}
		if _, disk := errors.AsType[*os.PathError](err); err != nil && !disk {
			return fault.New(fault.ErrData, "%s is damaged or cut short (%v): copy or compress it again", s.name, err)
		}
		return err
	}); err != nil {
		return "", err
	}
	return s.head(ctx)
}

func (l *loader) addParquet(ctx context.Context, s *source) error {
	s.from = "read_parquet(" + pathLiteral(s.path) + ", hive_partitioning = false)"
	columns, err := l.query(ctx, "DESCRIBE FROM "+s.from)
	if err != nil {
		return fault.New(fault.ErrData, "%s is not a complete Parquet file (%s): copy or export it again", s.name, firstLine(err))
	}
	for _, c := range columns {
		s.fields = append(s.fields, field{l.column(c[0]), backend.Ident(c[0]), c[1]})
	}
	return nil
}

// trimmed is the SQL for a field's text without padding.
func (f field) trimmed() string { return "trim(" + f.ref + ", " + backend.String(padding) + ")" }

// cells is the SQL for the source's rows, with padding removed. Text in JSON
// stays as written.
func (s *source) cells() string {
	list := make([]string, len(s.fields))
	for i, f := range s.fields {
		list[i] = f.ref
		if f.stored == "" && (s.layout != nil && f.padded || s.layout == nil && len(f.live) > 0) {
			list[i] = "nullif(" + f.trimmed() + ", '') AS " + f.ref
		}
	}
	return "(SELECT " + strings.Join(list, ", ") + " FROM " + s.from + ")"
}

// emptyRow is the SQL condition for a row that is skipped. In a file of one
// column an empty line is the only way to write NULL, so it is a row.
func (s *source) emptyRow() string {
	if s.layout == nil || len(s.fields) == 1 {
		return "false"
	}
	refs := make([]string, len(s.fields))
	for i, f := range s.fields {
		refs[i] = f.ref
	}
	return "coalesce(" + strings.Join(refs, ", ") + ") IS NULL"
}

// converted is the query for the source's part of the table.
func (s *source) converted() string {
	var list []string
	for _, f := range s.fields {
		switch {
		case f.stored != "":
			list = append(list, f.ref+" AS "+backend.Ident(f.name))
		case f.dropped():
		case f.filled == 0 && f.typed != "":
			list = append(list, "NULL AS "+backend.Ident(f.name))
		case f.filled == 0 || len(f.live) == 0:
			list = append(list, f.ref+" AS "+backend.Ident(f.name))
		default:
			list = append(list, f.live[0].sql(f.ref)+" AS "+backend.Ident(f.name))
		}
	}
	query := "SELECT " + strings.Join(list, ", ") + " FROM (FROM " + s.cells()
	if s.empty > 0 {
		query += " WHERE NOT (" + s.emptyRow() + ")"
	}
	return query + ")"
}

func (s *source) fault(line int, format string, args ...any) error {
	return fault.New(fault.ErrData, "%s line %d: %s", s.name, line, fmt.Sprintf(format, args...))
}

func (s *source) emptyFault() error {
	return fault.New(fault.ErrData, "%s is empty: export it again", s.name)
}
