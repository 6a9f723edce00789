package dialect

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// relation is a translated block.
type relation struct {
	sql          string
	names, types []string
}

// use says how a block is read.
type use struct {
	names []string
	// final is true for the outermost block, and once for one whose outputs its reader uses several times.
	final, once bool
}

// scope holds the sources and CTEs of one block.
type scope struct {
	outer       *scope
	sources     map[int]*input
	definitions map[string]relation
	// read is set whenever a column of the block's own sources is.
	read bool
}

// input is a source of a block.
type input struct {
	relation
	table *algebra.Table
	// numbered is true once its rowid has been read.
	numbered, lateral bool
}

func alias(id int) string { return "t" + strconv.Itoa(id) }

func (t *translator) query(q *algebra.Query, outer *scope, u use) relation {
	s := &scope{outer: outer, sources: map[int]*input{}, definitions: map[string]relation{}}
	var with []string
	for _, d := range q.With {
		s.definitions[d.Name] = t.query(d.Query, s, use{})
		with = append(with, t.ident(d.Name)+" AS "+t.Materialized+"("+s.definitions[d.Name].sql+")")
	}
	var out relation
	for i, o := range q.Select {
		if out.names = append(out.names, cmp.Or(o.Alias, algebra.ColumnName(i))); u.names != nil {
			out.names[i] = u.names[i]
		}
	}
	if q.Union {
		out.sql, out.types = t.union(q, s)
		for i := len(out.names); i < len(out.types); i++ {
			out.names = append(out.names, algebra.ColumnName(i))
		}
	} else {
		out.sql, out.types = t.block(q, s, out.names, u)
	}
	out.sql = clause("WITH ", ",\n", with) + map[bool]string{true: "\n"}[len(with) > 0] + out.sql
	return out
}

// clause returns the parts after a prefix, or nothing if there are none.
func clause(prefix, separator string, parts []string) string {
	if len(parts) == 0 {
		return ""
	}
	return prefix + strings.Join(parts, separator)
}

func (t *translator) union(q *algebra.Query, s *scope) (sql string, types []string) {
	branches, columns := make([]relation, len(q.From)), [][]value{}
	for i, source := range q.From {
		branches[i] = t.subquery(source, s, use{})
		for j := range branches[i].types {
			if j == len(columns) {
				columns = append(columns, make([]value, len(q.From)))
			}
			columns[j][i] = t.output(branches[i], "u", j)
		}
	}
	for _, column := range columns {
		types = append(types, t.common(column))
	}
	parts := make([]string, len(branches))
	for i := 0; i < len(branches) && t.err == nil; i++ {
		var outputs []string
		for j, column := range columns {
			outputs = append(outputs, t.convert(column[i], types[j]).sql+" AS "+algebra.ColumnName(j))
		}
		parts[i] = "SELECT " + cmp.Or(strings.Join(outputs, ", "), "1") + " FROM (" + branches[i].sql + ") AS u"
	}
	return strings.Join(parts, "\n"+cmp.Or(q.Combine, "UNION ALL")+" "), types
}

// output refers to a column of a subquery. One that is a bare NULL has no type on the server either.
func (t *translator) output(r relation, alias string, i int) value {
	if r.types[i] == nullType {
		return null
	}
	return value{sql: alias + "." + t.ident(r.names[i]), typ: r.types[i]}
}

func (t *translator) subquery(source *algebra.Source, s *scope, u use) relation {
	if source.Opaque != nil {
		t.refuse(source.Opaque.Construct)
		return relation{}
	}
	r := t.query(source.Query, s, u)
	if t.err != nil {
		return relation{}
	}
	return r
}

func (t *translator) block(q *algebra.Query, s *scope, names []string, u use) (sql string, types []string) {
	for _, source := range q.From {
		s.sources[source.ID] = t.input(q, source, s)
	}
	var outputs, inner, order []string
	for i, o := range q.Select {
		v := t.expr(o.Expr, s)
		if u.names != nil && isDecimal(v.typ) { // A table's column needs its precision.
			v = t.cast(v.sql, v.typ)
		}
		outputs, types = append(outputs, v.sql+" AS "+t.ident(names[i])), append(types, v.typ)
		inner = append(inner, "o."+t.ident(names[i]))
	}
	// The sort keys become outputs of a block inside, where every engine can find them.
	for i, o := range q.Order {
		if foldable(o.Expr) || !u.final && !q.Limited() {
			continue
		}
		var key value
		if j := slices.IndexFunc(q.Select, func(output algebra.Output) bool { return output.Expr.Equal(o.Expr) }); j >= 0 {
			key = t.output(relation{names: names, types: types}, "o", j)
		} else if q.Distinct {
			t.refuse("DISTINCT with ORDER BY on what is not selected")
		} else {
			name := t.ident("abmq key " + strconv.Itoa(i))
			key = t.expr(o.Expr, s)
			outputs, key.sql = append(outputs, key.sql+" AS "+name), "o."+name
		}
		if key.typ != nullType {
			order = append(order, t.sortKey(key, o.Direction))
		}
	}
	var where []string
	for i, e := range q.Where {
		if e.Kind == algebra.KindAny {
			where = append(where, t.quantified(e, s, true).sql)
		} else {
			where = append(where, t.conditions(q.Where[i:i+1], s)...)
		}
	}
	grouping := t.grouping(q, s)
	from, anti := t.from(q, s)
	sql = "SELECT " + map[bool]string{true: "DISTINCT "}[q.Distinct] + cmp.Or(strings.Join(outputs, ", "), "1") + from +
		clause("\nWHERE ", " AND ", append(where, anti...)) + grouping
	if len(order) > 0 {
		sql = "SELECT " + cmp.Or(strings.Join(inner, ", "), "1") + " FROM (" + sql + ") AS o" + clause("\nORDER BY ", ", ", order)
	}
	sql += t.count("\nLIMIT ", q.Limit) + t.count("\nOFFSET ", q.Offset)
	if u.once && !q.Limited() && !q.Grouped && len(q.Keys) == 0 {
		sql += t.Fence
	}
	return sql, types
}

func (t *translator) sortKey(key value, direction string) string {
	if !strings.Contains(direction, "NULLS") {
		direction += " NULLS LAST"
	}
	return t.ordered(key) + direction
}

// count returns LIMIT or OFFSET, of which NULL is none.
func (t *translator) count(keyword string, e *algebra.Expr) string {
	if e == nil {
		return ""
	}
	if !foldable(e) {
		return t.refuse("a LIMIT or OFFSET that is not a constant").sql
	}
	n := t.convert(t.constant(e), "BIGINT")
	if n.constant == nil {
		return ""
	}
	return keyword + n.text
}

func (t *translator) conditions(exprs []*algebra.Expr, s *scope) (out []string) {
	for _, e := range exprs {
		out = append(out, t.convert(t.expr(e, s), "BOOLEAN").sql)
	}
	return out
}

// grouping returns GROUP BY and HAVING. A constant key is left out, since a server may take it for a column's number.
func (t *translator) grouping(q *algebra.Query, s *scope) string {
	var keys []string
	for _, e := range q.Keys {
		if key := t.expr(e, s); key.constant == nil && key.typ != nullType && !foldable(e) {
			keys = append(keys, key.sql)
		} else if q.Sets != nil {
			return t.refuse("a constant in a grouping set").sql
		}
	}
	having := t.conditions(q.Having, s)
	if len(q.Keys) > 0 && len(keys) == 0 {
		having = append(having, "count(*) > 0")
	}
	if q.Sets != nil {
		var sets []string
		for _, set := range q.Sets {
			var members []string
			for _, i := range set {
				members = append(members, keys[i])
			}
			sets = append(sets, "("+strings.Join(members, ", ")+")")
		}
		keys = []string{clause("GROUPING SETS (", ", ", sets) + ")"}
	}
	return clause("\nGROUP BY ", ", ", keys) + clause("\nHAVING ", " AND ", having)
}
