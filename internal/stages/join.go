package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/stages/random"
)

// maxJoinedRows bounds a join of the narrow stage.
const maxJoinedRows = 200_000

// joinAll joins the sources of a narrow block, and applies each condition of WHERE as soon as it can be evaluated.
func (x *run) joinAll(q *algebra.Query, outer *relation) *relation {
	r := outer
	if r == nil {
		r = &relation{rows: []row{sureRow}}
	}

	where := slices.Clone(q.Where)
	for _, s := range x.joinOrder(q) {
		right := x.joinedSource(q, s, r)
		if s.Left {
			r = x.outerJoin(r, right, s)
			continue
		}

		both := &relation{bindings: slices.Concat(r.bindings, right.bindings)}
		var ready, later []*expr
		for _, condition := range where {
			if both.covers(condition) && !hasFullJoin(q) {
				ready = append(ready, condition)
			} else {
				later = append(later, condition)
			}
		}
		r, where = x.innerJoin(r, right, ready), later
	}
	return x.filter(r, where)
}

func hasFullJoin(q *algebra.Query) bool {
	return slices.ContainsFunc(q.From, func(s *algebra.Source) bool { return s.Full })
}

// joinOrder puts groups before the tables that they are joined to, so that only the matches of those are fetched.
func (x *run) joinOrder(q *algebra.Query) []*algebra.Source {
	inner := slices.IndexFunc(q.From, func(s *algebra.Source) bool { return s.Left })
	if inner < 0 {
		inner = len(q.From)
	}

	var order, rest []*algebra.Source
	for _, s := range q.From[:inner] {
		if x.sampled.Reads(s) {
			order = append(order, s)
		} else {
			rest = append(rest, s)
		}
	}

	for len(rest) > 0 {
		next := max(0, slices.IndexFunc(rest, func(s *algebra.Source) bool { return isLinked(q.Where, s, order) }))
		order = append(order, rest[next])
		rest = slices.Delete(rest, next, next+1)
	}
	return append(order, q.From[inner:]...)
}

// isLinked reports whether a condition reads both a source and one of some others.
func isLinked(conditions []*expr, s *algebra.Source, others []*algebra.Source) bool {
	return slices.ContainsFunc(conditions, func(e *expr) bool { return reads(e, s) && reads(e, others...) })
}

// reads reports whether an expression reads a column of one of the sources, also inside a subquery.
func reads(e *expr, sources ...*algebra.Source) bool {
	return slices.ContainsFunc(columnsOf(e), func(c *expr) bool { return c.IsColumnOf(sources...) })
}

// readsOnly reports whether an expression reads columns, and all are those of the sources.
func readsOnly(e *expr, sources ...*algebra.Source) bool {
	columns := columnsOf(e)
	return len(columns) > 0 && !slices.ContainsFunc(columns, func(c *expr) bool { return !c.IsColumnOf(sources...) })
}

// columnsOf returns the columns that an expression reads, but for those that its own subqueries define.
func columnsOf(e *expr) []*expr { return (&algebra.Query{Where: []*expr{e}}).Free() }

// joinedSource returns the rows of a source of a narrow block. before holds those that it is joined to.
func (x *run) joinedSource(q *algebra.Query, s *algebra.Source, before *relation) *relation {
	if s.Anti || s.Query != nil && len(s.Query.Free()) > 0 {
		x.unsupported("a lateral join of groups of sampled rows")
	}

	var columns []*expr
	var t *table
	switch {
	case s.Query != nil && x.sampled.Reads(s):
		columns = each(len(s.Query.Select), s.Column)
		t = x.block(s.Query, nil)
		if x.dry {
			x.noteReader(q, s)
		}
		x.noteCutoff(q, s, t)
	case x.sampled.Reads(s):
		x.unsupported("sampled rows that are not aggregated")
		fallthrough
	default:
		columns = usedColumns(q, s)
		t = x.fetchCertain(s, columns, x.restrictions(q, s, before))
	}

	for i, c := range t.columns {
		t.bind(columns[i], c)
	}
	return t.relation
}

// usedColumns returns those of a source that its block reads.
func usedColumns(q *algebra.Query, s *algebra.Source) (columns []*expr) {
	q.Replace(func(e *expr) *expr {
		if e.IsColumnOf(s) && !slices.ContainsFunc(columns, e.Equal) {
			columns = append(columns, e)
		}
		return nil
	})
	return columns
}

// restrictions returns conditions that the rows of a certain source must meet to have a part in a join:
// its own, and that its keys are among those of the rows before it.
func (x *run) restrictions(q *algebra.Query, s *algebra.Source, before *relation) (where []*expr) {
	conditions := q.Where
	if s.Left {
		conditions = s.On
	}
	if hasFullJoin(q) {
		return nil
	}

	for _, condition := range conditions {
		if readsOnly(condition, s) && !x.readsSample(condition) {
			where = append(where, condition)
		}
		if !condition.Is(algebra.KindOperator, "=") || x.readsSample(condition) {
			continue
		}

		for side, own := range condition.Args {
			other := condition.Args[1-side]
			if readsOnly(own, s) && !other.Constant() && x.isCertain(before, other) {
				where = append(where, x.among(own, x.eval(before, other))...)
			}
		}
	}
	return where
}

func (x *run) readsSample(e *expr) bool {
	return x.sampled.Reads(&algebra.Source{Query: &algebra.Query{Where: []*expr{e}}})
}

// matching is the pairs of rows that meet the certain equalities of a join, and its other conditions.
type matching struct {
	left, right []int
	others      []*expr
}

// match finds the pairs by a hash of their keys.
func (x *run) match(left, right *relation, conditions []*expr) (m matching) {
	var leftKeys, rightKeys, strictKeys []column
	for _, condition := range conditions {
		a, b := x.equatedKeys(left, right, condition)
		if a == nil {
			m.others = append(m.others, condition)
			continue
		}

		keys := x.unify([]column{x.comparable(x.eval(left, a)), x.comparable(x.eval(right, b))})
		leftKeys = append(leftKeys, keys[0])
		rightKeys = append(rightKeys, keys[1])
		if condition.Name == "=" {
			strictKeys = append(strictKeys, keys[1])
		}
	}

	byKey := map[string][]int{}
	for j := range right.rows {
		if !slices.ContainsFunc(strictKeys, func(c column) bool { return c.plain[j] == nil }) {
			key := string(appendKeys(nil, rightKeys, j))
			byKey[key] = append(byKey[key], j)
		}
	}

	for i := range left.rows {
		for _, j := range byKey[string(appendKeys(nil, leftKeys, i))] {
			m.left = append(m.left, i)
			m.right = append(m.right, j)
		}
		if len(m.left) > maxJoinedRows {
			x.fail(needsRows("a join of groups has too many rows"))
			return matching{}
		}
	}
	return m
}

// equatedKeys returns the certain values of the two sides that a condition equates, or nil.
func (x *run) equatedKeys(left, right *relation, condition *expr) (ofLeft, ofRight *expr) {
	if !condition.IsEquality() || condition.Args[0].Constant() || condition.Args[1].Constant() {
		return nil, nil
	}

	for side, a := range condition.Args {
		if b := condition.Args[1-side]; x.isCertain(left, a) && x.isCertain(right, b) {
			return a, b
		}
	}
	return nil, nil
}

// combine sets some rows of two relations side by side. Each has the presence of its right row alone.
func combine(left, right *relation, leftRows, rightRows []int) *relation {
	out := left.pick(leftRows)
	other := right.pick(rightRows)
	out.bindings = append(out.bindings, other.bindings...)
	out.selected = left.selected || right.selected
	out.gaps = slices.Concat(left.gaps, right.gaps)

	for i, own := range other.rows {
		out.rows[i].present = own.present
		out.rows[i].drawn *= own.drawn
	}
	return out
}

func (x *run) innerJoin(left, right *relation, conditions []*expr) *relation {
	m := x.match(left, right, conditions)
	out := combine(left, right, m.left, m.right)
	for i, from := range m.left {
		out.rows[i].present = random.And(left.rows[from].present, out.rows[i].present)
	}
	return x.filter(out, m.others)
}

// outerJoin adds to the matches each row that may have none.
func (x *run) outerJoin(left, right *relation, s *algebra.Source) *relation {
	m := x.match(left, right, s.On)
	pairs := combine(left, right, m.left, m.right)
	on := x.operand(pairs, conjunction(m.others))
	holds := on.values
	x.noteCondition(on.reads)

	var leftRows, rightRows []int
	var presence []*random.Value
	add := func(i, j int, present *random.Value) {
		if !present.Never() {
			leftRows = append(leftRows, i)
			rightRows = append(rightRows, j)
			presence = append(presence, present)
		}
	}

	leftMatched := slices.Repeat([]*random.Value{random.False}, len(left.rows))
	rightMatched := slices.Repeat([]*random.Value{random.False}, len(right.rows))
	for pair, i := range m.left {
		j := m.right[pair]
		if holds[pair].Never() {
			continue
		}
		withRight := random.And(right.rows[j].present, random.IsTrue(holds[pair]))
		withLeft := random.And(left.rows[i].present, random.IsTrue(holds[pair]))

		add(i, j, random.And(left.rows[i].present, withRight))
		leftMatched[i] = random.Or(leftMatched[i], withRight)
		rightMatched[j] = random.Or(rightMatched[j], withLeft)
	}

	for i, matched := range leftMatched {
		add(i, noRow, random.And(left.rows[i].present, random.Not(matched)))
	}
	x.requireMatched(right.gaps, leftMatched)
	gaps := left.gaps

	if s.Full {
		for j, matched := range rightMatched {
			add(noRow, j, random.And(right.rows[j].present, random.Not(matched)))
		}
		x.requireMatched(left.gaps, rightMatched)
		gaps = slices.Concat(gaps, right.gaps)
	}

	out := combine(left, right, leftRows, rightRows)
	out.gaps = gaps
	out.selected = out.selected || len(on.reads) > 0
	for i, present := range presence {
		out.rows[i].present = present
	}
	return out
}

func conjunction(conditions []*expr) *expr {
	switch len(conditions) {
	case 0:
		return algebra.Keyword("true")
	case 1:
		return conditions[0]
	}
	return algebra.Op("AND", conditions...)
}
