package eligibility

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// column is what is known of an expression's values. The zero value is a certain column.
type column struct {
	estimate bool
	// label is true if an estimate picks the value from among certain ones.
	label bool
	// total is true for a count or a sum of sampled rows, to which a missing group would add little.
	total bool
	// perKey is true if the value comes from the sampled rows of an outer row's key, of which there may be none.
	perKey bool
}

func (c column) varies() bool { return c.estimate || c.label }

// include makes this a function of another column too.
func (c *column) include(other column) {
	c.estimate = c.estimate || other.estimate
	c.label = c.label || other.label
	c.perKey = c.perKey || other.perKey
}

// scope derives the expressions of one block.
type scope struct {
	*deriver
	q *algebra.Query
	// input holds the rows that the block's aggregates read, and rows those that its windows read.
	input, rows relation
}

func (s *scope) varies(e *expr) bool { return s.derive(e).varies() }

// decide derives a value that selects, ranks or enters an aggregate, and reports whether it varies.
func (s *scope) decide(e *expr) bool {
	c := s.derive(e)
	if c.perKey {
		s.doubt("biased", partialGroups)
	}
	return c.varies()
}

func (s *scope) derive(e *expr) column {
	switch {
	case e.Kind == algebra.KindColumn:
		if columns := s.sources[e.Source].columns; columns != nil {
			return columns[e.Position()]
		}
		return column{}
	case e.Kind == algebra.KindAggregate:
		return s.aggregate(e, s.input)
	case e.Kind == algebra.KindWindow:
		return s.window(e)
	case e.From != nil:
		return s.subquery(e)
	case s.q != nil && slices.ContainsFunc(s.q.Keys, e.Equal): // A key names the row.
		return column{}
	}

	var c column
	for _, arg := range e.Args {
		c.include(s.derive(arg))
	}
	if inner := sameSize(e); inner != nil && c.estimate {
		c.total = IsTotal(inner) || inner.Kind == algebra.KindColumn && s.derive(inner).total
	}
	return c
}

// aggregate derives an aggregate, or a window's, of some rows.
func (s *scope) aggregate(e *expr, rows relation) column {
	c := column{estimate: !rows.complete()}
	for _, arg := range e.Args {
		c.estimate = s.decide(arg) || c.estimate
	}
	if e.Filter != nil {
		c.estimate = s.decide(e.Filter) || c.estimate
	}

	switch {
	case c.estimate && algebra.LookupAggregate(e.Name).Family == algebra.FamilyExtreme:
		s.doubt("not_smooth", "a sample cannot estimate the extreme value "+e.Name)
	case rows.sampled && e.Distinct:
		s.doubt("biased", "a sample of rows cannot estimate "+e.Name+"(DISTINCT)")
	}
	c.total = rows.sampled && IsTotal(e)
	return c
}

func (s *scope) window(e *expr) column {
	partitions := e.Args[1:]
	if slices.ContainsFunc(partitions, s.varies) {
		s.doubt("not_smooth", "a window is partitioned by a value that varies with the sample")
	}

	switch {
	case s.rows.sampled && !s.byStrata(s.q, partitions):
		s.doubt("biased", "a window needs all rows of each partition, and the sample has only some")
	case e.Name != "sum" || !s.derive(e.Args[0]).total: // A sum of totals is the total of the rows, however they are grouped.
		s.require(s.rows.groupings, Check{Need: Present})
	}
	c := s.aggregate(e, s.rows)
	c.total = false
	return c
}

func (s *scope) subquery(e *expr) column {
	var c column
	for _, arg := range e.Args {
		c.estimate = s.decide(arg) || c.estimate
	}
	q := e.From.Query
	if q == nil {
		return c
	}

	r := s.block(q)
	if r.sampled {
		s.doubt("biased", "a subquery asks whether a row exists, which a sample cannot tell")
	}
	oneRow := q.Grouped && len(q.Keys) == 0
	if e.Kind != algebra.KindScalar {
		c.estimate = c.estimate || !r.complete() || slices.ContainsFunc(r.columns, column.varies)
		c.perKey = oneRow && c.estimate && s.perKey(q)
		s.consume(&r)
		return c
	}

	s.require(r.groupings, Check{Need: Present})
	c.include(r.columns[0])
	c.label = c.label || !c.estimate && !r.complete()
	c.perKey = c.perKey || r.partial || oneRow && c.estimate && s.perKey(q)
	return c
}

// perKey reports whether the outer row picks sampled rows of a subquery by anything but their strata.
func (s *scope) perKey(q *algebra.Query) bool {
	uncertain := func(source *algebra.Source) bool { return !s.source(source).complete() }
	return slices.ContainsFunc(q.From, uncertain) && !s.byStrata(q, Correlation(q))
}

// limit applies a block's LIMIT and OFFSET to its rows.
func (s *scope) limit(r *relation) {
	for _, o := range s.q.Order {
		r.selected = s.decide(o.Expr) || r.selected
	}
	if r.sampled {
		s.doubt("biased", "LIMIT would choose among the sampled rows alone")
	}
	r.selected = r.selected || !r.complete()

	// The largest totals are no groups that the sample missed. A block's own groups are checked with their LIMIT.
	largestFirst := len(s.q.Order) > 0 && Descending(s.q.Order[0]) && s.derive(s.q.Order[0].Expr).total
	if !largestFirst && !s.q.Grouped {
		s.require(r.groupings, Check{Need: Present})
	}
}
