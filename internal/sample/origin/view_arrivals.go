package origin

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
)

// arrivals is what has been found of the new files of a reader.
type arrivals struct {
	// Stale, unless empty, says why one of them does not simply add rows.
	Stale string
	// Batches holds the files with their hashes.
	Batches []batch
}

func (a arrivals) files() []file {
	var files []file
	for _, b := range a.Batches {
		files = append(files, b.Files...)
	}
	return files
}

// inspectNewFiles makes sure that the new files give the same rows alone as they do with the old ones, and leave the
// rows of those as they were. That is not a given, since a reader takes its columns and types from the files.
func (v view) inspectNewFiles(
	ctx context.Context, in *syntax.Inputs, reader syntax.Reader, state readerState, files []file,
) (arrivals, error) {
	fact := fmt.Sprint("arrivals", in.Definitions, reader.SQL, state.Columns, pathsOf(state.Files))
	found, err := keepByFiles(ctx, v.engine, fact, files, func() (arrivals, error) {
		return newcomers{v, in, reader, state}.inspect(ctx, files)
	})
	if err != nil {
		return arrivals{Stale: "a new file of " + v.table.Name + " cannot be read (" + fault.FirstLine(err) + ")"},
			ctx.Err()
	}
	return found, nil
}

// newcomers compares new files with the state of their reader.
type newcomers struct {
	view
	in     *syntax.Inputs
	reader syntax.Reader
	state  readerState
}

func (n newcomers) inspect(ctx context.Context, files []file) (arrivals, error) {
	files, err := withHashes(ctx, files)
	if err != nil {
		return arrivals{}, err
	}
	if moved := n.otherPartitions(files); moved != "" {
		return arrivals{Stale: "the new file " + moved + " is not partitioned like the others"}, nil
	}

	var found arrivals
	options := keepText(n.reader, n.state)
	for _, f := range files {
		columns, err := n.describe(ctx, call(n.reader, []file{f}, options...))
		if err != nil {
			return arrivals{}, err
		}

		problem := n.compareColumns(f, columns)
		if problem == "" {
			problem, err = n.checkDates(ctx, f, columns)
		}
		if problem != "" || err != nil {
			return arrivals{Stale: "the new file " + f.Path + " " + problem}, err
		}

		i := slices.IndexFunc(found.Batches, func(b batch) bool { return slices.Equal(b.Columns, columns) })
		if i < 0 {
			i = len(found.Batches)
			found.Batches = append(found.Batches, batch{Columns: columns})
		}
		found.Batches[i].Files = append(found.Batches[i].Files, f)
	}
	return found, nil
}

// otherPartitions returns a new file whose partition keys differ from those of some old one, or "".
// DuckDB makes columns of them only if all files agree.
func (n newcomers) otherPartitions(files []file) string {
	keys := partitionKeys(n.reader, n.state.Files[0].Path)
	differs := func(f file) bool { return !slices.Equal(partitionKeys(n.reader, f.Path), keys) }

	if slices.ContainsFunc(n.state.Files, differs) {
		return files[0].Path
	}
	if i := slices.IndexFunc(files, differs); i >= 0 {
		return files[i].Path
	}
	return ""
}

// compareColumns says how the columns of a new file may change those of the reader, or returns "".
func (n newcomers) compareColumns(f file, columns []fileColumn) string {
	old := n.state.Columns
	if slices.Equal(columns, old) {
		return ""
	}

	// A file that is read first sets the order of the columns, and their types too unless they are matched by name.
	byName := n.reader.Option("union_by_name").IsTrue()
	last := len(n.reader.Globs) == 1 && f.Path > slices.Min(pathsOf(n.state.Files))
	if !last && (!byName || n.in.Expands || len(n.reader.Aliases) > 0) {
		return "has other columns or types than the old ones"
	}

	for _, c := range columns {
		i := findColumn(old, c.Name)
		switch {
		case i < 0 && (!byName || n.in.Expands || n.in.Computes(c.Name)):
			return "has the further column " + c.Name
		case i >= 0 && !holds(old[i].Type, c.Type):
			return fmt.Sprintf("has %s as %s, and the old ones as %s", c.Name, c.Type, old[i].Type)
		}
	}
	for _, c := range old {
		if !byName && findColumn(columns, c.Name) < 0 {
			return "lacks the column " + c.Name
		}
	}
	return ""
}

// widenings lists chains of types, each of which is also the type of its union with one before it.
var widenings = [][]string{
	{"TINYINT", "SMALLINT", "INTEGER", "BIGINT", "DOUBLE"},
	{"FLOAT", "DOUBLE"},
	{"DATE", "TIMESTAMP"},
}

// holds reports whether a column of the wide type keeps it when values of the narrow one join it.
func holds(wide, narrow string) bool {
	return wide == narrow || narrow == `"NULL"` || slices.ContainsFunc(widenings, func(chain []string) bool {
		return slices.Contains(chain, narrow) && slices.Index(chain, narrow) < slices.Index(chain, wide)
	})
}

// checkDates returns a problem if the order of day and month in a text file would be guessed. The guess may differ
// from that for all files together.
func (n newcomers) checkDates(ctx context.Context, f file, columns []fileColumn) (string, error) {
	var dates []string
	for _, c := range columns {
		isPartition := slices.Contains(partitionKeys(n.reader, f.Path), c.Name)
		if !isPartition && (strings.Contains(c.Type, "DATE") || strings.Contains(c.Type, "TIMESTAMP")) {
			dates = append(dates, c.Name)
		}
	}

	query := n.guessedDatesQuery(f, dates)
	if query == "" {
		return "", nil
	}

	var guessed bool
	if err := duckdb.ScanRow(ctx, n.engine, query, &guessed); err != nil || !guessed {
		return "", err
	}
	return "has dates that do not start with their year, and the view gives no dateformat for them", nil
}

// guessedDatesQuery returns the SQL of whether a file's dates in these columns are guessed, or "" if they cannot be.
func (n newcomers) guessedDatesQuery(f file, dates []string) string {
	givenDate := n.reader.Option("dateformat", "date_format").Name != ""
	givenTime := n.reader.Option("timestampformat", "timestamp_format").Name != ""
	path := backend.String(globEscaper.Replace(f.Path))

	switch {
	case len(dates) == 0, n.reader.Format() == syntax.Parquet, n.reader.Option("auto_detect").IsFalse():
		return ""

	case n.reader.Format() == syntax.CSV:
		options := optionsBut(n.reader, "allow_empty", "filename", "files_to_sniff", "union_by_name",
			"hive_partitioning", "hive_types", "hive_types_autocast")
		return fmt.Sprintf("SELECT coalesce(NOT %t AND NOT starts_with(DateFormat, '%%Y') "+
			"OR NOT %t AND NOT starts_with(TimestampFormat, '%%Y'), false) FROM sniff_csv(%s)",
			givenDate, givenTime, strings.Join(append([]string{path}, options...), ", "))

	case givenDate || givenTime || n.reader.Option("columns").Name != "":
		return ""
	}

	var types, tests []string
	for _, name := range dates {
		types = append(types, backend.String(name)+": 'VARCHAR'")
		tests = append(tests, "NOT regexp_matches("+backend.Ident(name)+`, '^\d{4}-')`)
	}
	return fmt.Sprintf("SELECT count(*) > 0 FROM read_json(%s, columns = {%s}, hive_partitioning = false) WHERE %s",
		path, strings.Join(types, ", "), strings.Join(tests, " OR "))
}
