package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/stages/random"
)

// subquery runs the subquery of an expression. It returns its result, and the rows of that for each outer row.
func (x *run) subquery(r *relation, e *expr) (*table, func(outerRow int) []int) {
	q := e.From.Query
	if q == nil || !x.sampled.Reads(e.From) && len(q.Free()) == 0 {
		t := x.source(e.From, 1)
		all := upTo(len(t.rows))
		return t, func(int) []int { return all }
	}

	outer, owners := x.outerRows(r, q)
	t := x.block(q, outer)
	x.require(t.gaps, present)

	byOwner := map[int][]int{}
	for i, row := range t.rows {
		byOwner[row.owner] = append(byOwner[row.owner], i)
	}
	return t, func(outerRow int) []int { return byOwner[owners[outerRow]] }
}

// outerRows returns the values that a subquery reads from the rows around it, and the owner of each of those rows.
// Rows with the same certain values have one owner. The relation is nil if the subquery is not correlated.
func (x *run) outerRows(r *relation, q *algebra.Query) (*relation, []int) {
	owners := make([]int, len(r.rows))
	values := r.outerValues(q)
	if len(values) == 0 {
		return nil, owners
	}

	all := &relation{rows: slices.Repeat([]row{sureRow}, len(r.rows))}
	var keys []column
	for _, value := range values {
		c, bound := r.lookup(value)
		if !bound {
			x.unsupported("a subquery that reads a column of an outer block")
			c = nulls(len(r.rows))
		}
		if c.estimated { // Every row is then an owner.
			keys = append(keys, integers(upTo(len(r.rows))))
		} else {
			keys = append(keys, c)
		}
		all.bind(value, c)
	}

	parts := all.partition(keys)
	outer := all.pick(firstRows(parts))
	for owner, part := range parts {
		outer.rows[owner].owner = owner
		for _, i := range part {
			owners[i] = owner
		}
	}
	return outer, owners
}

// scalar returns the value of a subquery's one row.
func (x *run) scalar(r *relation, e *expr) column {
	t, rowsOf := x.subquery(r, e)
	c := t.columns[0]

	only := each(len(r.rows), func(i int) int {
		held := slices.DeleteFunc(slices.Clone(rowsOf(i)), func(j int) bool { return !t.rows[j].present.Holds() })
		if len(held) > 1 {
			x.fail(needsRows("a scalar subquery has several rows"))
		}
		return firstRows([][]int{held})[0]
	})

	if !c.estimated {
		if slices.ContainsFunc(t.rows, func(row row) bool { return !row.present.Always() }) {
			x.fail(needsRows("an estimate picks the value of a subquery"))
		}
		return column{typ: c.typ, plain: pick(c.plain, only, nil)}
	}

	known := map[int]*random.Value{} // Outer rows with the same first row share the value.
	values := each(len(r.rows), func(i int) *random.Value {
		rows := rowsOf(i)
		if len(rows) == 0 {
			return random.Null
		}
		if known[rows[0]] == nil {
			known[rows[0]] = random.Sum(presentValues(t.relation, c.values, rows))
		}
		return known[rows[0]]
	})
	return estimates(values, traits{reads: c.reads, condition: c.condition, picked: c.picked, common: true})
}

// presentValues returns the values of some rows, each NULL in the resamples that lack its row.
func presentValues(r *relation, values []*random.Value, rows []int) []*random.Value {
	return each(len(rows), func(i int) *random.Value {
		return random.IfPresent(r.rows[rows[i]].present, values[rows[i]])
	})
}

// exists returns the condition that a subquery has a row, or for IN one with an equal value.
func (x *run) exists(r *relation, e *expr) column {
	t, rowsOf := x.subquery(r, e)

	compare := func(int, int) *random.Value { return random.True }
	if e.Kind == algebra.KindAny {
		compare = x.membership(r, e, t)
	}

	values := each(len(r.rows), func(i int) *random.Value {
		found := random.False
		for _, j := range rowsOf(i) {
			if matches := compare(i, j); matches != random.False {
				found = random.Or(found, random.And(t.rows[j].present, matches))
			}
		}
		return found
	})
	return estimates(values, traits{condition: true})
}

// membership returns the comparison of IN between an outer row and a row of the subquery.
func (x *run) membership(r *relation, e *expr, t *table) func(outerRow, innerRow int) *random.Value {
	const maxComparisons = 10 * maxJoinedRows

	value := x.eval(r, e.Args[0])
	switch {
	case e.Name != "=" || len(t.columns) != 1 || value.estimated || t.columns[0].estimated:
		x.unsupported("comparing an estimate with the rows of a subquery by IN, ANY or ALL")
	case len(r.rows)*len(t.rows) > maxComparisons:
		x.fail(needsRows("IN compares too many groups"))
	}
	if x.idle() {
		return func(int, int) *random.Value { return random.False }
	}

	sides := x.unify([]column{x.comparable(value), x.comparable(t.columns[0])})
	outerKeys := each(len(r.rows), func(i int) string { return string(appendKeys(nil, sides[:1], i)) })
	innerKeys := each(len(t.rows), func(j int) string { return string(appendKeys(nil, sides[1:], j)) })

	return func(i, j int) *random.Value {
		switch {
		case sides[0].plain[i] == nil || sides[1].plain[j] == nil:
			return random.Null
		case outerKeys[i] == innerKeys[j]:
			return random.True
		}
		return random.False
	}
}
