package dialect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// input translates one of a block's sources.
func (t *translator) input(q *algebra.Query, source *algebra.Source, s *scope) *input {
	if source.Table == nil {
		s.read = false
		r := t.subquery(source, s, use{once: repeats(q, source)})
		r.sql = "(" + r.sql + ")"
		return &input{relation: r, lateral: s.read}
	}
	for at := s; at != nil && source.Table.Schema == ""; at = at.outer {
		if r, ok := at.definitions[source.Table.Name]; ok {
			r.sql = t.ident(source.Table.Name)
			return &input{relation: r}
		}
	}
	schema := source.Table.Schema
	if schema == "main" {
		schema = t.MainSchema
	}
	return &input{relation: relation{sql: t.ident(schema) + "." + t.ident(source.Table.Name)}, table: source.Table}
}

// repeats reports whether a block that only reads one subquery uses a computed output of it twice.
func repeats(q *algebra.Query, source *algebra.Source) bool {
	if len(q.From) > 1 || len(q.Where) > 0 || source.Query == nil || source.Query.Union {
		return false
	}
	uses := map[string]int{}
	for e := range q.Expressions() {
		if e.Kind == algebra.KindColumn && e.Source == source.ID {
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

// from returns the FROM clause, and the conditions that stand for its anti-joins. It comes last, when it is known whose rowid is read.
func (t *translator) from(q *algebra.Query, s *scope) (sql string, anti []string) {
	on := make([]string, len(q.From))
	for i, source := range q.From {
		on[i] = cmp.Or(strings.Join(t.conditions(source.On, s), " AND "), "true")
	}
	for i, source := range q.From {
		in := s.sources[source.ID]
		text := in.sql
		if in.numbered {
			text = "(SELECT *, " + t.RowID + " AS rowid FROM " + text + ")"
		} else if in.lateral {
			text = "LATERAL " + text
		}
		switch text += " AS " + alias(source.ID); {
		case i == 0:
			sql = "\nFROM " + text
		case source.Anti:
			anti = append(anti, "NOT EXISTS (SELECT 1 FROM "+text+" WHERE "+on[i]+")")
		case source.Full:
			sql += " FULL JOIN " + text + " ON " + on[i]
		case source.Left:
			sql += " LEFT JOIN " + text + " ON " + on[i]
		default:
			sql += " CROSS JOIN " + text
		}
	}
	return sql, anti
}

func (t *translator) column(e *algebra.Expr, s *scope) value {
	for s != nil && s.sources[e.Source] == nil {
		s = s.outer
	}
	if s == nil {
		return t.refuse("this use of the column " + e.Name)
	}
	s.read = true
	in := s.sources[e.Source]
	if i := slices.Index(in.names, e.Name); i >= 0 && i < len(in.types) {
		return t.output(in.relation, alias(e.Source), i)
	}
	if in.table == nil {
		return t.refuse("this use of the column " + e.Name)
	}
	v := value{sql: alias(e.Source) + "." + t.ident(e.Name), typ: "BIGINT"}
	i := slices.IndexFunc(in.table.Columns, func(c algebra.Column) bool { return c.Name == e.Name })
	if i < 0 {
		if in.numbered = true; e.Name != "rowid" || !in.table.HasRowIDs() {
			return t.refuse("the " + e.Name + " of " + in.table.Name)
		}
		return v
	}
	c := in.table.Columns[i]
	switch v.typ = c.Type; {
	case t.User && (c.Type == "BLOB" || isList(c.Type)):
		return t.refuse("the column " + c.Name + ", of type " + cmp.Or(c.Native, c.Type) + ",")
	case c.Native != "" && c.Type != "BLOB":
		return t.fill("native", []value{t.cast(v.sql, c.Type)}, c.Type, "")
	}
	return v
}
