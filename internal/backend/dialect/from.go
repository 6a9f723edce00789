package dialect

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// input is a translated source of a block.
type input struct {
	relation
	// table is nil for a subquery or a CTE.
	table *algebra.Table
	// rowIDRead is true once the table's rowid has been read.
	rowIDRead bool
	// lateral is true for a subquery that reads the sources before it.
	lateral bool
}

func alias(id int) string { return "t" + strconv.Itoa(id) }

// input translates one of a block's sources.
func (t *translator) input(q *algebra.Query, source *algebra.Source, s *scope) *input {
	table := source.Table
	if table == nil {
		s.columnRead = false
		r := t.subquery(source, s, usage{reused: reusesOutput(q, source)})
		r.sql = "(" + r.sql + ")"
		return &input{relation: r, lateral: s.columnRead}
	}

	if table.Place == algebra.Inline {
		return t.inline(table)
	}
	if cte, ok := s.findCTE(table); ok {
		cte.sql = t.ident(table.Name)
		return &input{relation: cte}
	}

	schema := table.Schema
	if schema == "main" {
		schema = t.MainSchema
	}
	return &input{relation: relation{sql: t.ident(schema) + "." + t.ident(table.Name)}, table: table}
}

// findCTE returns the innermost CTE that a table without a schema stands for.
func (s *scope) findCTE(table *algebra.Table) (relation, bool) {
	if table.Schema != "" {
		return relation{}, false
	}
	for ; s != nil; s = s.outer {
		if cte, ok := s.ctes[table.Name]; ok {
			return cte, true
		}
	}
	return relation{}, false
}

// reusesOutput reports whether a block does nothing but read one subquery, and uses a computed output of it twice.
func reusesOutput(q *algebra.Query, source *algebra.Source) bool {
	if len(q.From) > 1 || len(q.Where) > 0 || source.Query == nil || source.Query.Union {
		return false
	}

	uses := map[string]int{}
	for e := range q.Expressions() {
		if e.IsColumnOf(source) {
			uses[e.Name]++
		}
	}

	for i, o := range source.Query.Select {
		if o.Expr.Kind != algebra.KindColumn && uses[algebra.ColumnName(i)] > 1 {
			return true
		}
	}
	return false
}

// from returns the FROM clause, and the conditions that stand for its anti-joins. It must be the last clause to be
// translated, since only then is it known whose rowid is read.
func (t *translator) from(q *algebra.Query, s *scope) (sql string, antiJoins []string) {
	on := make([]string, len(q.From))
	for i, source := range q.From {
		on[i] = cmp.Or(strings.Join(t.conditions(source.On, s), " AND "), "true")
	}

	for i, source := range q.From {
		item := t.fromItem(s.sources[source.ID]) + " AS " + alias(source.ID)
		switch {
		case i == 0:
			sql = "\nFROM " + item
		case source.Anti:
			antiJoins = append(antiJoins, "NOT EXISTS (SELECT 1 FROM "+item+" WHERE "+on[i]+")")
		case source.Full:
			sql += " FULL JOIN " + item + " ON " + on[i]
		case source.Left:
			sql += " LEFT JOIN " + item + " ON " + on[i]
		default:
			sql += " CROSS JOIN " + item
		}
	}
	return sql, antiJoins
}

func (t *translator) fromItem(in *input) string {
	switch {
	case in.rowIDRead:
		return "(SELECT *, " + t.RowID + " AS rowid FROM " + in.sql + ")"
	case in.lateral:
		return "LATERAL " + in.sql
	}
	return in.sql
}

// column translates a reference to a source of this block, or of one around it.
func (t *translator) column(e *algebra.Expr, s *scope) value {
	for s != nil && s.sources[e.Source] == nil {
		s = s.outer
	}
	if s == nil {
		return t.unsupported("this use of the column " + e.Name)
	}
	s.columnRead = true

	in := s.sources[e.Source]
	if in.table != nil {
		return t.tableColumn(e, in)
	}
	if i := slices.Index(in.names, e.Name); i >= 0 && i < len(in.types) {
		return t.output(in.relation, alias(e.Source), i)
	}
	return t.unsupported("this use of the column " + e.Name)
}

func (t *translator) tableColumn(e *algebra.Expr, in *input) value {
	sql := alias(e.Source) + "." + t.ident(e.Name)

	i := slices.IndexFunc(in.table.Columns, func(c algebra.Column) bool { return c.Name == e.Name })
	if i < 0 {
		if e.Name != "rowid" || !in.table.HasRowIDs() {
			return t.unsupported("the " + e.Name + " of " + in.table.Name)
		}
		in.rowIDRead = true
		return value{sql: sql, typ: "BIGINT"}
	}

	// A Native type is one that DuckDB lacks. It is cast to the nearest, or if there is none passes for a BLOB.
	c := in.table.Columns[i]
	switch {
	case t.User && (c.Type == "BLOB" || isList(c.Type)):
		return t.unsupported("the column " + c.Name + ", of type " + cmp.Or(c.Native, c.Type) + ",")
	case c.Native != "" && c.Type != "BLOB":
		return t.applyForm("native", []value{t.cast(sql, c.Type)}, c.Type, "")
	}
	return value{sql: sql, typ: c.Type}
}
