package origin

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
)

// readerState is what one of a view's readers has read.
type readerState struct {
	Columns []fileColumn `json:"columns"`
	// Files are in the order in which they were first seen. Their rows are numbered in that order.
	Files []file `json:"files"`
}

// fileColumn is a column as a reader gives it.
type fileColumn struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// findColumn returns the place of the column of this name in any case, or -1.
func findColumn(columns []fileColumn, name string) int {
	return slices.IndexFunc(columns, func(c fileColumn) bool { return strings.EqualFold(c.Name, name) })
}

// recordReaders returns the present state of each reader.
func (v view) recordReaders(ctx context.Context, readers []syntax.Reader) ([]readerState, error) {
	states, err := v.surveyReaders(ctx, readers)
	for i := 0; i < len(states) && err == nil; i++ {
		states[i].Files, err = withHashes(ctx, states[i].Files)
	}
	return states, err
}

// surveyReaders is recordReaders without the hashes.
func (v view) surveyReaders(ctx context.Context, readers []syntax.Reader) ([]readerState, error) {
	var states []readerState
	for _, reader := range readers {
		files, err := v.listFiles(ctx, reader)
		if err != nil {
			return nil, err
		}
		if len(files) == 0 {
			return nil, v.noFilesError(reader)
		}

		columns, err := v.describe(ctx, call(reader, files))
		if err != nil {
			return nil, err
		}
		states = append(states, readerState{Columns: columns, Files: files})
	}
	return states, nil
}

func (v view) noFilesError(reader syntax.Reader) error {
	where, _, _ := strings.Cut(reader.Globs[0], "[!") // That is how the globs of a folder go on.
	return fault.New(fault.ErrData,
		"the view %s finds no file at %s: restore its files, or load them again with --in-place --replace",
		v.table.Name, where)
}

func (v view) describe(ctx context.Context, from string) ([]fileColumn, error) {
	described, err := v.engine.Describe(ctx, "FROM "+from)

	columns := make([]fileColumn, len(described))
	for i, c := range described {
		columns[i] = fileColumn{c.Name, c.Type}
	}
	return columns, err
}

var globEscaper = strings.NewReplacer("[", "[[]", "*", "[*]", "?", "[?]")

// call returns the call of a reader on just these files, with its own options and then the further ones.
func call(reader syntax.Reader, files []file, further ...string) string {
	paths := make([]string, len(files))
	for i, f := range files {
		paths[i] = globEscaper.Replace(f.Path)
	}

	arguments := append([]string{stringList(paths)}, optionsBut(reader, "allow_empty")...)
	return reader.Function + "(" + strings.Join(append(arguments, further...), ", ") + ")"
}

// optionsBut returns the SQL of a reader's options, but for those of these names.
func optionsBut(reader syntax.Reader, names ...string) []string {
	var options []string
	for _, o := range reader.Options {
		if !slices.Contains(names, o.Name) {
			options = append(options, backend.Ident(o.Name)+" = "+o.SQL)
		}
	}
	return options
}

// partitionKeys returns those that DuckDB may take from a path for the reader: year for lake/year=2024/a.parquet.
func partitionKeys(reader syntax.Reader, path string) []string {
	if reader.Option("hive_partitioning").IsFalse() {
		return nil
	}

	var keys []string
	for folder := range strings.SplitSeq(filepath.ToSlash(filepath.Dir(path)), "/") {
		if key, value, found := strings.Cut(folder, "="); found && key != "" && !strings.Contains(value, "=") {
			keys = append(keys, key)
		}
	}
	return keys
}

// keepText returns the option that keeps a reader's partitions text, where they are so in all its files together.
// DuckDB guesses their types from the files that it is given, so month=10 would be a number without month=09.
func keepText(reader syntax.Reader, state readerState) []string {
	keys := partitionKeys(reader, state.Files[0].Path)
	otherKeys := func(f file) bool { return !slices.Equal(partitionKeys(reader, f.Path), keys) }
	if reader.Option("hive_types").Name != "" || slices.ContainsFunc(state.Files, otherKeys) {
		return nil
	}

	var types []string
	for _, key := range keys {
		if i := findColumn(state.Columns, key); i >= 0 && state.Columns[i].Type == "VARCHAR" {
			types = append(types, backend.String(key)+": 'VARCHAR'")
		}
	}
	if types == nil {
		return nil
	}
	return []string{"hive_types = {" + strings.Join(types, ", ") + "}"}
}

// fileRows returns the rows of all the files of a reader's state.
func fileRows(reader syntax.Reader, state readerState) input {
	return selectFiles(reader, state, []batch{{state.Columns, state.Files}}, 0)
}

// newFileRows returns the rows of a reader's new files.
func newFileRows(reader syntax.Reader, state readerState, arrived arrivals) input {
	return selectFiles(reader, state, arrived.Batches, len(state.Files))
}

// batch is some files that can be read together, and the columns that a reader then gives.
type batch struct {
	Columns []fileColumn
	Files   []file
}

// selectFiles returns the rows of some files with the columns of a reader's state. earlier counts the files before
// them. A row of a Parquet file is numbered by its file's place and its own. DuckDB's file_index will not do for the
// former, as it leaves out the files that a filter skips.
func selectFiles(reader syntax.Reader, state readerState, batches []batch, earlier int) input {
	const number = "((%d + coalesce(list_position(%s, %s), error('a file of the view goes by two paths'))::BIGINT) " +
		"<< 40) + file_row_number"

	pathColumn, options := pathColumnOf(reader)
	options = append(options, keepText(reader, state)...)
	ambiguous := func(b batch) bool {
		hidden := findColumn(b.Columns, "file_row_number") >= 0 && !reader.Option("file_row_number").IsTrue()
		return hidden || repeats(b.Files)
	}
	numbered := reader.Format() == syntax.Parquet && pathColumn != "" && !slices.ContainsFunc(batches, ambiguous)

	var selects []string
	for _, b := range batches {
		list := castTo(state.Columns, b.Columns)
		if numbered {
			list = append(list, fmt.Sprintf(number, earlier, stringList(pathsOf(b.Files)), pathColumn))
		}
		selects = append(selects, "SELECT "+strings.Join(list, ", ")+" FROM "+call(reader, b.Files, options...))
		earlier += len(b.Files)
	}
	return input{reader: reader.SQL, sql: strings.Join(selects, " UNION ALL "), numbered: numbered}
}

// pathColumnOf returns the quoted column with the path of a row's file, if there can be one, and any option that
// the reader needs for it.
func pathColumnOf(reader syntax.Reader) (column string, options []string) {
	switch own := reader.Option("filename"); {
	case own.Name == "":
		return `"abmq path"`, []string{"filename = 'abmq path'"}
	case own.IsTrue():
		return "filename", nil
	case own.IsFalse(), own.Text == "":
		return "", nil
	default:
		return backend.Ident(own.Text), nil
	}
}

// castTo returns the select list that makes the wanted columns of those that are present.
func castTo(wanted, present []fileColumn) []string {
	list := make([]string, len(wanted))
	for i, c := range wanted {
		j := findColumn(present, c.Name)
		switch {
		case j < 0:
			list[i] = "CAST(NULL AS " + c.Type + ")"
		case present[j].Type != c.Type:
			list[i] = "CAST(" + backend.Ident(c.Name) + " AS " + c.Type + ")"
		default:
			list[i] = backend.Ident(c.Name)
		}
	}
	return list
}

func pathsOf(files []file) []string {
	paths := make([]string, len(files))
	for i, f := range files {
		paths[i] = f.Path
	}
	return paths
}

// repeats reports whether a file is listed twice.
func repeats(files []file) bool {
	return len(slices.Compact(slices.Sorted(slices.Values(pathsOf(files))))) < len(files)
}
