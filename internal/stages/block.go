package stages

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/stages/random"
)

// block runs the clauses of a block in their order. outer is nil unless the block is correlated.
// It then holds the outer rows, for each of which the block runs by itself.
func (x *run) block(q *algebra.Query, outer *relation) *table {
	if q.Union {
		return x.union(q)
	}

	var r *relation
	having := q.Having
	switch {
	case eligibility.GroupsSampledRows(q, x.sampled):
		r, having = x.wideGroups(q, outer)
	case q.Grouped:
		r = x.group(q, x.joinAll(q, outer), outer)
	default:
		r = x.joinAll(q, outer)
	}

	r = x.filter(r, having)
	x.bindWindows(r, q)
	if q.Distinct {
		r = x.distinct(r, q)
	}
	if q.Limited() {
		r = x.limit(r, q)
	}
	r = x.sort(r, q.Order)

	out := &table{relation: &relation{rows: r.rows, selected: r.selected, gaps: r.gaps}}
	for _, output := range q.Select {
		out.columns = append(out.columns, x.eval(r, output.Expr))
	}
	return out
}

// union puts the rows of the branches one after another.
func (x *run) union(q *algebra.Query) *table {
	if q.Combine != "" || len(q.Free()) > 0 {
		x.unsupported("this set operation on groups of sampled rows")
	}

	out := &table{relation: &relation{}}
	pieces := make([][]column, len(q.Select))
	for _, branch := range q.From {
		t := x.source(branch, len(q.Select))
		out.rows = append(out.rows, t.rows...)
		out.gaps = append(out.gaps, t.gaps...)
		out.selected = out.selected || t.selected
		for i := range pieces {
			pieces[i] = append(pieces[i], t.columns[i])
		}
	}

	for _, columns := range pieces {
		out.columns = append(out.columns, x.concat(columns))
	}
	return out
}

// source returns the first columns of a subquery that is not correlated.
func (x *run) source(s *algebra.Source, columns int) *table {
	if s.Query != nil && x.sampled.Reads(s) {
		return x.block(s.Query, nil)
	}

	scan := &algebra.Source{ID: s.ID, Query: s.Query, Opaque: s.Opaque}
	return x.fetchCertain(scan, each(columns, scan.Column), nil)
}

// concat makes one column of several. It is an estimate if any of them is.
func (x *run) concat(columns []column) column {
	if !slices.ContainsFunc(columns, func(c column) bool { return c.estimated }) {
		columns = x.unify(columns)
		out := column{typ: columns[0].typ}
		for _, c := range columns {
			out.plain = append(out.plain, c.plain...)
		}
		return out
	}

	out := estimates(nil, traits{total: true})
	for _, c := range columns {
		out.values = append(out.values, x.asNumbers(c)...)
		out.reads = out.reads.and(c.reads)
		out.total = out.total && c.total
		out.condition = out.condition || c.condition
	}
	return out
}

// filter keeps the rows that may meet all conditions. The certain ones go first, and then the thresholds on totals,
// since the rows that they drop need no other to be judged.
func (x *run) filter(r *relation, conditions []*expr) *relation {
	var thresholds, others []*expr
	for _, condition := range conditions {
		switch {
		case x.isCertain(r, condition):
			r = r.where(x.numbers(r, condition))
		case x.keepsLargest(r, condition):
			thresholds = append(thresholds, condition)
		default:
			others = append(others, condition)
		}
	}

	for _, condition := range slices.Concat(thresholds, others) {
		c := x.eval(r, condition)
		x.noteCondition(c.reads)
		x.noteRule(condition, c.values)
		gaps := x.gapsAfter(r, condition, c)

		r = r.where(x.asNumbers(c))
		r.gaps = gaps
		r.selected = true
	}
	return r
}

// where keeps the rows in which a condition may hold, and makes it part of their presence.
func (r *relation) where(condition []*random.Value) *relation {
	var kept []int
	for i, holds := range condition {
		if !holds.Never() {
			kept = append(kept, i)
		}
	}

	out := &relation{rows: slices.Clone(r.rows), bindings: slices.Clip(r.bindings), selected: r.selected, gaps: r.gaps}
	if len(kept) < len(r.rows) {
		out = r.pick(kept)
	}
	for i, from := range kept {
		out.rows[i].present = random.And(out.rows[i].present, condition[from])
	}
	return out
}

// distinct keeps one of the rows that have the same outputs. Their certain ones must tell the others apart.
func (x *run) distinct(r *relation, q *algebra.Query) *relation {
	var certain, estimated []column
	for _, output := range q.Select {
		c := x.eval(r, output.Expr)
		r.bind(output.Expr, c)
		if c.estimated {
			estimated = append(estimated, c)
		} else {
			certain = append(certain, x.comparable(c))
		}
	}

	parts := r.partition(certain)
	out := r.pick(firstRows(parts))
	for i, part := range parts {
		for _, other := range part[1:] {
			differs := func(c column) bool { return !x.model.Same(c.values[part[0]], c.values[other]) }
			if slices.ContainsFunc(estimated, differs) {
				x.fail(needsRows("DISTINCT compares estimates"))
			}
			out.rows[i].present = random.Or(out.rows[i].present, r.rows[other].present)
		}
	}
	return out
}

// sortKeys evaluates those of an ORDER BY, and binds them. A certain one becomes its rank.
func (x *run) sortKeys(r *relation, order []algebra.Order) (keys []random.SortKey, columns []column) {
	for _, o := range order {
		c := x.eval(r, o.Expr)
		r.bind(o.Expr, c)
		columns = append(columns, c)

		key := random.SortKey{Values: c.values, Descending: o.Descending(), NullsFirst: o.NullsFirst()}
		if !c.estimated {
			key.Values = x.ranks(c)
		}
		keys = append(keys, key)
	}
	return keys, columns
}

// sort puts the rows in the order that they have on the sample itself.
func (x *run) sort(r *relation, order []algebra.Order) *relation {
	if len(order) == 0 {
		return r
	}

	keys, _ := x.sortKeys(r, order)
	all := slices.Repeat([]*random.Value{random.True}, len(r.rows))
	return r.pick(random.Arrange(keys, all).Rows)
}

// limit keeps the rows whose place in the order may lie within OFFSET and LIMIT.
func (x *run) limit(r *relation, q *algebra.Query) *relation {
	offset := x.wholeNumber(q.Offset, 0)
	last := offset + x.wholeNumber(q.Limit, math.Inf(1))

	x.checkCutoff(q, r, last)
	w := x.newWindow(r, algebra.Window{Name: "row_number", Order: q.Order})
	gaps := x.gapsAfterLimit(r, w, offset, last)
	if x.failed() {
		return r.pick(nil)
	}

	places := w.ranks()
	first, final := random.Number(offset), random.Number(last)
	kept := each(len(places), func(i int) *random.Value {
		within := random.Not(x.model.Greater(places[i], final))
		if offset > 0 && !within.Never() {
			within = random.And(within, x.model.Greater(places[i], first))
		}
		return within
	})
	x.noteRule(nil, kept)
	if len(q.Order) == 0 && slices.ContainsFunc(kept, func(k *random.Value) bool { return !k.Always() }) {
		x.unsupported("LIMIT without ORDER BY, which leaves open which groups it keeps,")
	}

	out := r.where(kept)
	out.gaps = gaps
	out.selected = out.selected || w.byEstimate()
	return out
}

// wholeNumber returns the value of a constant such as a LIMIT, or the fallback if it is nil or NULL.
func (x *run) wholeNumber(e *expr, fallback float64) float64 {
	if e == nil {
		return fallback
	}
	if !e.Constant() {
		x.unsupported("a LIMIT or an offset that is no constant")
		return fallback
	}

	value := x.eval(&relation{rows: []row{sureRow}}, e).plain[0]
	number := plain.Float(value)
	switch {
	case value == nil:
		return fallback
	case number < 0 || number != math.Trunc(number):
		x.unsupported("a LIMIT or an offset that is no whole number")
	}
	return number
}
