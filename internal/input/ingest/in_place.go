package ingest

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// pathColumn holds the path of each row's file, where one call reads several.
const pathColumn = "abmq path"

// InPlace is Load for a view, which reads Parquet files where they lie. It also reads those that later arrive in a
// folder or match a glob. Its columns are fixed: one that a file lacks is NULL, and a new one is left out.
func InPlace(ctx context.Context, tx, probe Execer, target string, paths []string) ([]string, error) {
	l := &loader{probe: probe}
	if err := l.loadInPlace(ctx, tx, target, paths); err != nil {
		return nil, cmp.Or(ctx.Err(), err) // An interrupted read would pass for a fault of the file.
	}
	return l.notes, nil
}

func (l *loader) loadInPlace(ctx context.Context, tx Execer, target string, paths []string) error {
	sets, err := findAll(paths, absolute)
	if err != nil {
		return err
	}
	l.noteOtherFiles(sets)

	files := filesOf(sets)
	if err := l.addParquetFiles(ctx, files); err != nil {
		return err
	}
	if err := l.findPartitions(ctx, sets); err != nil {
		return err
	}
	l.noteSparseColumns()

	var globs []string
	for _, set := range sets {
		globs = append(globs, set.globs...)
	}
	if err := l.checkGlobs(ctx, globs, files); err != nil {
		return err
	}

	if _, err := tx.ExecContext(ctx, "CREATE VIEW "+target+" AS "+l.viewSQL(globs, files)); err != nil {
		return dataError("cannot load %s: %s", strings.Join(paths, ", "), fault.FirstLine(err))
	}
	return nil
}

// addParquetFiles adds the files as sources, and returns an error unless they are Parquet files whose types agree.
func (l *loader) addParquetFiles(ctx context.Context, files []string) error {
	for _, name := range files {
		if !isParquet(name) {
			return dataError("%s is not a Parquet file, and only those are read in place: "+
				"leave out --in-place, or name only Parquet files", name)
		}

		s := &source{name: name, path: name}
		l.sources = append(l.sources, s)
		if err := l.addParquet(ctx, s); err != nil {
			return err
		}
		if err := s.reconcileTypes(); err != nil {
			return err
		}
	}
	return checkDistinct(files)
}

// noteSparseColumns names each column that some files lack.
func (l *loader) noteSparseColumns() {
	holders := map[*column]int{}
	for _, s := range l.sources {
		for _, f := range s.fields {
			holders[f.column]++
		}
	}

	for _, c := range l.columns {
		if holders[c] == len(l.sources) {
			continue
		}
		lacking := slices.DeleteFunc(slices.Clone(l.sources), func(s *source) bool { return s.has(c.name) })
		if len(lacking) > 0 {
			l.note("column %q is NULL in the rows of %s, such as %s",
				c.name, count(len(lacking), "file"), lacking[0].name)
		}
	}
}

// checkGlobs returns an error unless DuckDB finds just these files by the globs.
func (l *loader) checkGlobs(ctx context.Context, globs, files []string) error {
	rows, err := l.query(ctx, "FROM glob("+stringsSQL(globs)+")")
	if err != nil {
		return dataError("cannot list the files: %s", fault.FirstLine(err))
	}

	surplus := map[string]int{}
	for _, file := range files {
		surplus[absolute(file)]--
	}
	for _, row := range rows {
		surplus[absolute(row[0])]++
	}

	for file, n := range surplus {
		switch {
		case n > 0:
			return dataError("a view would also read %s: name the folder, or give a glob that leaves it out", file)
		case n < 0:
			return dataError("a view would not find %s: give it a plainer path, or leave out --in-place", file)
		}
	}
	return nil
}

// viewSQL is the SELECT of the view. It matches the files' columns by name. Partitions are not left to DuckDB, which
// would guess their types anew for every query, and take them from any folder of the path.
func (l *loader) viewSQL(globs, files []string) string {
	path := backend.Ident(pathColumn)

	var list []string
	for _, c := range l.columns {
		value := backend.Ident(c.name)
		if p := findPartition(l.partitions, c.name); p != nil { // Writers differ in whether they store it too.
			value = fmt.Sprintf("coalesce(%[1]s, TRY_CAST(%[2]s AS %[3]s)) AS %[1]s", value, p.textSQL(path), c.sqlType)
		}
		list = append(list, value)
	}
	for _, p := range l.partitions {
		if !slices.ContainsFunc(l.sources, func(s *source) bool { return s.stores(p.name) }) {
			list = append(list, p.valueSQL(path)+" AS "+backend.Ident(p.name))
		}
	}

	options := "union_by_name = true, hive_partitioning = false"
	if len(l.partitions) > 0 {
		options += ", filename = " + backend.String(pathColumn)
	}
	if namesEach := slices.Equal(globs, escapeAll(files)); !namesEach { // Some globs are for folders yet to come.
		options += ", allow_empty = true"
	}
	return fmt.Sprintf("SELECT %s FROM read_parquet(%s, %s)", strings.Join(list, ", "), stringsSQL(globs), options)
}

func escapeAll(files []string) []string {
	globs := make([]string, len(files))
	for i, file := range files {
		globs[i] = globEscaper.Replace(file)
	}
	return globs
}
