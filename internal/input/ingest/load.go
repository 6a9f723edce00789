// Package ingest turns CSV, TSV, JSON, Parquet and xlsx files into a DuckDB
// table.
//
// DuckDB reads every cell of a text file as text. The first rows suggest a
// reading for each column (whole numbers, day-first dates, ...), a scan of all
// rows looks for a value that refutes it, and the table is made once no such
// value is left. Go goes through a file's rows only when the file is a
// workbook or irregular, to write a regular copy or to name the line at fault.
package ingest

import (
	"context"
	"database/sql"
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// Execer runs SQL. It is satisfied by *sql.Conn and *sql.Tx.
type Execer interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Options settle what a file leaves open. All are optional.
type Options struct {
	Encoding   string // of text without a byte-order mark, such as "windows-1252"
	Delimiter  string // one character, or "tab"
	Decimal    string // "." or ","
	DateFormat string // in strptime notation, such as "%d/%m/%Y"
	Sheet      string // of a workbook; by default the longest visible one
}

// loader holds the state of one call of Load.
type loader struct {
	opt      Options
	probe    Execer
	dir      string // of the temporary files, made on first use
	readings []*reading
	sources  []*source
	columns  []*column
	notes    []string
}

// Load creates the table target, an already quoted name, from the files that
// the paths or globs name. Files are appended in order and their columns are
// matched by name. The notes say what was skipped, converted or kept as text.
//
// The one statement that writes runs on tx. Trial reads, whose failure would
// abort a transaction, run on probe, a connection outside it.
func Load(ctx context.Context, tx, probe Execer, target string, paths []string, opt Options) (notes []string, err error) {
	l := &loader{opt: opt, probe: probe}
	defer func() {
		if l.dir != "" {
			_ = os.RemoveAll(l.dir)
		}
		if err != nil && ctx.Err() != nil {
			err = ctx.Err()
		}
	}()
	if err := l.checkOptions(ctx); err != nil {
		return nil, err
	}
	l.readings = l.opt.readings()
	files, err := Expand(paths)
	if err != nil {
		return nil, err
	}
	for _, name := range files {
		if err := l.add(ctx, name); err != nil {
			return nil, err
		}
	}
	if err := l.survey(ctx); err != nil {
		return nil, err
	}
	if err := l.settle(ctx); err != nil {
		return nil, err
	}
	selects := make([]string, len(l.sources))
	for i, s := range l.sources {
		selects[i] = s.converted()
	}
	if _, err := tx.ExecContext(ctx, "CREATE TABLE "+target+" AS "+strings.Join(selects, " UNION ALL BY NAME ")); err != nil {
		return nil, fault.New(fault.ErrData, "cannot load %s: %s", strings.Join(paths, ", "), firstLine(err))
	}
	return l.notes, nil
}

func (l *loader) checkOptions(ctx context.Context) error {
	o := &l.opt
	if o.Delimiter == `\t` || strings.EqualFold(o.Delimiter, "tab") {
		o.Delimiter = "\t"
	}
	if utf8.RuneCountInString(o.Delimiter) > 1 || !utf8.ValidString(o.Delimiter) || strings.ContainsAny(o.Delimiter, "\"\r\n\x00") {
		return fault.New(fault.ErrOption, "--delimiter %q: give one character, such as ';', or tab", o.Delimiter)
	}
	if !slices.Contains([]string{"", ".", ","}, o.Decimal) {
		return fault.New(fault.ErrOption, "--decimal %q: give '.' or ','", o.Decimal)
	}
	if o.Encoding != "" && namedEncoding(o.Encoding) == nil {
		return fault.New(fault.ErrOption, "--encoding %q is unknown: give a name such as windows-1252, shift_jis or utf-16", o.Encoding)
	}
	if o.DateFormat != "" {
		_, err := l.query(ctx, "SELECT try_strptime('', "+backend.String(o.DateFormat)+")")
		if err != nil || !strings.Contains(strings.ToLower(o.DateFormat), "%y") {
			return fault.New(fault.ErrOption, "--date-format %q: give a strptime format with a year, such as '%%d/%%m/%%Y'", o.DateFormat)
		}
	}
	return nil
}

// query runs a trial read and returns its rows as text, with "" for NULL.
func (l *loader) query(ctx context.Context, query string) ([][]string, error) {
	rows, err := l.probe.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	names, err := rows.Columns()
	if err != nil {
		return nil, err
	}
	cells, targets := make([]sql.NullString, len(names)), make([]any, len(names))
	for i := range cells {
		targets[i] = &cells[i]
	}
	var table [][]string
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}
		row := make([]string, len(cells))
		for i, cell := range cells {
			row[i] = cell.String
		}
		table = append(table, row)
	}
	return table, rows.Err()
}

func (l *loader) note(format string, args ...any) {
	l.notes = append(l.notes, fmt.Sprintf(format, args...))
}

// firstLine cuts off DuckDB's advice, which names options that abmq lacks.
func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}
