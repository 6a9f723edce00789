package dialect

import (
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// selectBlock translates a block that is no set operation. One that sorts is wrapped in another, since every engine
// can then find the sort keys:
//
//	SELECT o.c0 FROM (SELECT a AS c0, b + 1 AS "abmq key 0" FROM t) AS o ORDER BY o."abmq key 0"
func (t *translator) selectBlock(q *algebra.Query, s *scope, names []string, u usage) (sql string, types []string) {
	for _, source := range q.From {
		s.sources[source.ID] = t.input(q, source, s)
	}

	outputs, types := t.outputs(q, s, names, u)
	var order, sortOutputs []string
	if u.outermost || q.Limited() { // The order of any other block cannot matter.
		order, sortOutputs = t.orderBy(q, s, relation{names: names, types: types})
	}
	where := t.where(q.Where, s)
	grouping := t.grouping(q, s)
	from, antiJoins := t.from(q, s)

	sql = "SELECT "
	if q.Distinct {
		sql += "DISTINCT "
	}
	sql += selectList(append(outputs, sortOutputs...)) + from
	sql += clause("\nWHERE ", " AND ", append(where, antiJoins...)) + grouping

	if len(order) > 0 {
		sql = t.sorted(sql, names, order)
	}
	sql += t.rowCount("\nLIMIT ", q.Limit) + t.rowCount("\nOFFSET ", q.Offset)

	mayBeInlined := !q.Limited() && !q.Grouped && len(q.Keys) == 0
	if u.reused && mayBeInlined {
		sql += t.Fence
	}
	return sql, types
}

func (t *translator) outputs(q *algebra.Query, s *scope, names []string, u usage) (outputs, types []string) {
	for i, o := range q.Select {
		v := t.expr(o.Expr, s)
		if u.names != nil && isDecimal(v.typ) { // It becomes a table's column, which needs its precision.
			v = t.cast(v.sql, v.typ)
		}
		outputs = append(outputs, v.sql+" AS "+t.ident(names[i]))
		types = append(types, v.typ)
	}
	return outputs, types
}

// orderBy returns the sort keys as columns of o, and the outputs that o needs beside those that are selected.
func (t *translator) orderBy(q *algebra.Query, s *scope, selected relation) (order, extraOutputs []string) {
	for i, o := range q.Order {
		if foldable(o.Expr) {
			continue
		}

		var key value
		position := slices.IndexFunc(q.Select, func(output algebra.Output) bool { return output.Expr.Equal(o.Expr) })
		switch {
		case position >= 0:
			key = t.output(selected, "o", position)
		case q.Distinct: // Another output would change which rows are distinct.
			key = t.unsupported("DISTINCT with ORDER BY on what is not selected")
		default:
			name := t.ident("abmq key " + strconv.Itoa(i))
			key = t.expr(o.Expr, s)
			extraOutputs = append(extraOutputs, key.sql+" AS "+name)
			key.sql = "o." + name
		}

		if key.typ != nullType {
			order = append(order, t.sortKey(key, o.Direction))
		}
	}
	return order, extraOutputs
}

// sorted wraps a block in one that sorts it, and selects only the named outputs.
func (t *translator) sorted(block string, names, order []string) string {
	outputs := make([]string, len(names))
	for i, name := range names {
		outputs[i] = "o." + t.ident(name)
	}
	return "SELECT " + selectList(outputs) + " FROM (" + block + ") AS o" + clause("\nORDER BY ", ", ", order)
}

// sortKey puts NULL last unless the direction says otherwise, as DuckDB does.
func (t *translator) sortKey(key value, direction string) string {
	if !strings.Contains(direction, "NULLS") {
		direction += " NULLS LAST"
	}
	return t.ordered(key) + direction
}

func (t *translator) where(conjuncts []*algebra.Expr, s *scope) []string {
	var out []string
	for _, e := range conjuncts {
		if e.Kind == algebra.KindAny {
			out = append(out, t.anyFilter(e, s))
		} else {
			out = append(out, t.condition(e, s))
		}
	}
	return out
}

// grouping returns GROUP BY and HAVING. It leaves out a constant key, which a server may take for a column's number.
func (t *translator) grouping(q *algebra.Query, s *scope) string {
	var keys []string
	for _, e := range q.Keys {
		key := t.expr(e, s)
		constant := key.constant != nil || key.typ == nullType || foldable(e)
		if !constant {
			keys = append(keys, key.sql)
		} else if q.Sets != nil {
			return t.unsupported("a constant in a grouping set").sql
		}
	}

	having := t.conditions(q.Having, s)
	if len(q.Keys) > 0 && len(keys) == 0 { // No rows must still give no group.
		having = append(having, "count(*) > 0")
	}
	if q.GroupsSilently() {
		having = append(having, "count(*) >= 0")
	}

	if q.Sets != nil {
		keys = []string{groupingSets(q.Sets, keys)}
	}
	return clause("\nGROUP BY ", ", ", keys) + clause("\nHAVING ", " AND ", having)
}

// groupingSets takes each set as positions among the keys.
func groupingSets(sets [][]int, keys []string) string {
	var parts []string
	for _, set := range sets {
		var members []string
		for _, i := range set {
			members = append(members, keys[i])
		}
		parts = append(parts, "("+strings.Join(members, ", ")+")")
	}
	return clause("GROUPING SETS (", ", ", parts) + ")"
}

// rowCount returns LIMIT or OFFSET. A count of NULL is the same as none.
func (t *translator) rowCount(keyword string, e *algebra.Expr) string {
	if e == nil {
		return ""
	}
	if !foldable(e) {
		return t.unsupported("a LIMIT or OFFSET that is not a constant").sql
	}

	n := t.convert(t.constant(e), "BIGINT")
	if n.constant == nil {
		return ""
	}
	return keyword + n.text
}
