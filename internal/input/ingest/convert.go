package ingest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
)

// createTableSQL is the statement that makes the table, once each column has its reading.
func createTableSQL(target string, sources []*source) string {
	var selects []string
	for len(sources) > 0 {
		n := 1
		for n < len(sources) && sources[0].readsWith(sources[n]) {
			n++
		}

		selects = append(selects, partSQL(sources[:n]))
		sources = sources[n:]
	}
	return "CREATE TABLE " + target + " AS " + strings.Join(selects, " UNION ALL BY NAME ")
}

// readsWith reports whether one call can read both sources. A union with a branch for each of a thousand files would
// take DuckDB a minute to plan.
func (s *source) readsWith(other *source) bool {
	unpacked := s.path != s.name || other.path != other.name
	return s.parquet && other.parquet && !unpacked &&
		slices.Equal(s.fields, other.fields) && slices.Equal(s.partitions, other.partitions)
}

// partSQL is the query for the part of the table that one source gives, or several that are read together.
func partSQL(sources []*source) string {
	first := sources[0]
	if len(sources) == 1 {
		return first.convertedSQL()
	}

	paths := make([]string, len(sources))
	for i, s := range sources {
		paths[i] = pathLiteral(s.path)
	}
	return fmt.Sprintf("SELECT %s FROM read_parquet([%s], hive_partitioning = false, filename = %s)",
		first.selectList(backend.Ident(pathColumn)), strings.Join(paths, ", "), backend.String(pathColumn))
}

// selectList is that of the source's columns, given the SQL of its path.
func (s *source) selectList(path string) string {
	var list []string
	for _, f := range s.fields {
		if f.storedType != "" || !f.dropped() {
			list = append(list, f.convertedSQL()+" AS "+backend.Ident(f.name))
		}
	}
	for _, p := range s.partitions {
		if !s.stores(p.name) {
			list = append(list, p.valueSQL(path)+" AS "+backend.Ident(p.name))
		}
	}
	return strings.Join(list, ", ")
}

// convertedSQL is the query for the source's part of the table.
func (s *source) convertedSQL() string {
	rows := "FROM " + s.cellsSQL()
	if s.emptyRows > 0 {
		rows += " WHERE NOT (" + s.emptyRowSQL() + ")"
	}
	return "SELECT " + s.selectList(backend.String(absolute(s.name))) + " FROM (" + rows + ")"
}

func (f field) convertedSQL() string {
	switch {
	case f.storedType != "":
		return f.ref
	case f.filled == 0 && f.sqlType != "": // Another file has the values, and so gives the type.
		return "NULL"
	case f.filled == 0 || f.isText():
		return f.ref
	}
	return f.candidates[0].convertSQL(f.ref)
}

// cellsSQL is the subquery for the source's rows, with padding removed.
func (s *source) cellsSQL() string {
	list := make([]string, len(s.fields))
	for i, f := range s.fields {
		list[i] = f.ref
		if s.trims(f) {
			list[i] = "nullif(" + f.trimmedSQL() + ", '') AS " + f.ref
		}
	}
	return "(SELECT " + strings.Join(list, ", ") + " FROM " + s.from + ")"
}

func (s *source) trims(f field) bool {
	switch {
	case f.storedType != "":
		return false
	case s.delimited():
		return f.padded
	}
	return !f.isText() // Text in JSON stays as written.
}

func (f field) trimmedSQL() string {
	return "trim(" + f.ref + ", " + backend.String(padding) + ")"
}

// emptyRowSQL is the condition for a row that is skipped. In a file of one column an empty line is the only way to
// write NULL, so there it is a row.
func (s *source) emptyRowSQL() string {
	if !s.delimited() || len(s.fields) == 1 {
		return "false"
	}
	return "coalesce(" + strings.Join(refsOf(s.fields), ", ") + ") IS NULL"
}

func refsOf(fields []field) []string {
	refs := make([]string, len(fields))
	for i, f := range fields {
		refs[i] = f.ref
	}
	return refs
}
