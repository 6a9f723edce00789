package dialect

import (
	"cmp"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// relation is a translated block, with the names and DuckDB's types of its outputs.
type relation struct {
	sql          string
	names, types []string
}

// usage says how a block is read.
type usage struct {
	// names, if set, replace those of the outputs.
	names []string
	// outermost is true for the block whose rows are the result.
	outermost bool
	// reused is true if the block's reader uses one of its computed outputs several times.
	reused bool
}

// scope holds the sources and CTEs of one block.
type scope struct {
	outer   *scope
	sources map[int]*input
	ctes    map[string]relation
	// columnRead is set whenever a column of the block's own sources is translated.
	columnRead bool
}

// query translates a block with its CTEs.
func (t *translator) query(q *algebra.Query, outer *scope, u usage) relation {
	s := &scope{outer: outer, sources: map[int]*input{}, ctes: map[string]relation{}}
	with := t.with(q.With, s)

	var out relation
	for i, o := range q.Select {
		name := cmp.Or(o.Alias, algebra.ColumnName(i))
		if u.names != nil {
			name = u.names[i]
		}
		out.names = append(out.names, name)
	}

	if q.Union {
		out.sql, out.types = t.setOperation(q, s)
		for i := len(out.names); i < len(out.types); i++ {
			out.names = append(out.names, algebra.ColumnName(i))
		}
	} else {
		out.sql, out.types = t.selectBlock(q, s, out.names, u)
	}

	out.sql = with + out.sql
	return out
}

// with returns the WITH clause, and adds its CTEs to the scope.
func (t *translator) with(definitions []algebra.Definition, s *scope) string {
	if len(definitions) == 0 {
		return ""
	}

	parts := make([]string, len(definitions))
	for i, d := range definitions {
		cte := t.query(d.Query, s, usage{})
		s.ctes[d.Name] = cte
		parts[i] = t.ident(d.Name) + " AS " + t.Materialized + "(" + cte.sql + ")"
	}
	return "WITH " + strings.Join(parts, ",\n") + "\n"
}

// subquery translates a source that is no table. After a failure it has no outputs.
func (t *translator) subquery(source *algebra.Source, s *scope, u usage) relation {
	if source.Opaque != nil {
		t.unsupported(source.Opaque.Construct)
		return relation{}
	}

	r := t.query(source.Query, s, u)
	if t.err != nil {
		return relation{}
	}
	return r
}

// setOperation translates UNION, EXCEPT or INTERSECT. Each branch is cast to the types that DuckDB would choose.
func (t *translator) setOperation(q *algebra.Query, s *scope) (sql string, types []string) {
	branches := make([]relation, len(q.From))
	var columns [][]value // columns[j][i] is output j of branch i.
	for i, source := range q.From {
		branches[i] = t.subquery(source, s, usage{})
		for j := range branches[i].types {
			if j == len(columns) {
				columns = append(columns, make([]value, len(q.From)))
			}
			columns[j][i] = t.output(branches[i], "u", j)
		}
	}

	for _, column := range columns {
		types = append(types, t.commonType(column))
	}

	parts := make([]string, len(branches))
	for i, branch := range branches {
		if t.err != nil {
			break
		}
		var outputs []string
		for j, column := range columns {
			outputs = append(outputs, t.convert(column[i], types[j]).sql+" AS "+algebra.ColumnName(j))
		}
		parts[i] = "SELECT " + selectList(outputs) + " FROM (" + branch.sql + ") AS u"
	}
	return strings.Join(parts, "\n"+cmp.Or(q.Combine, "UNION ALL")+" "), types
}

// output refers to a column of a subquery. One that is a bare NULL has no type on the server either, and so is
// written as NULL again.
func (t *translator) output(r relation, alias string, i int) value {
	if r.types[i] == nullType {
		return null
	}
	return value{sql: alias + "." + t.ident(r.names[i]), typ: r.types[i]}
}

// selectList joins outputs. A block that has none, because its rows are only counted, selects 1.
func selectList(outputs []string) string { return cmp.Or(strings.Join(outputs, ", "), "1") }

// clause returns the parts after a prefix, or nothing if there are none.
func clause(prefix, separator string, parts []string) string {
	if len(parts) == 0 {
		return ""
	}
	return prefix + strings.Join(parts, separator)
}
