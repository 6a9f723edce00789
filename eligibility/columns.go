package eligibility

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// column is what is known of an expression's values. The zero value is a certain column.
type column struct {
	// estimate is true if the value is computed from sampled rows.
	estimate bool
	// label is true if an estimate picks the value from among certain ones.
	label bool
	// total is true for a count or a sum of sampled rows, to which a missing group would add little.
	total bool
	// perKey holds the subqueries whose value it takes for an outer row's key. The sample may have no row of that.
	perKey []*algebra.Query
}

// varies reports whether another sample could give another value.
func (c column) varies() bool { return c.estimate || c.label }

// include makes this a function of another column too.
func (c *column) include(other column) {
	c.estimate = c.estimate || other.estimate
	c.label = c.label || other.label
	c.perKey = slices.Concat(c.perKey, other.perKey)
}

// scope derives the expressions of one block. Deriving an expression also records its problems and checks.
type scope struct {
	*deriver
	// q is nil for the clauses that apply before grouping.
	q *algebra.Query
	// aggregated holds the rows that the block's aggregates read, and windowed those that its windows read.
	aggregated, windowed relation
}

func (s *scope) varies(e *expr) bool { return s.derive(e).varies() }

// useValues derives values that select rows, rank them or enter an aggregate, and reports whether any of them varies.
// A value for each key may be shown, but to use it in these ways needs many rows of every key.
func (s *scope) useValues(values ...*expr) (varies bool) {
	for _, e := range values {
		c := s.derive(e)
		for _, q := range c.perKey {
			s.requireLargeKeys(q)
		}
		varies = varies || c.varies()
	}
	return varies
}

func (s *scope) requireLargeKeys(q *algebra.Query) {
	scansSample := func(source *algebra.Source) bool { return s.source(source).sampled }
	if !CorrelatedByEqualities(q) || !slices.ContainsFunc(q.From, scansSample) {
		s.warnOfPartialGroups()
	}
	s.require([]grouping{{block: q}}, Check{Need: Large})
}

func (s *scope) derive(e *expr) column {
	switch {
	case e.Kind == algebra.KindColumn:
		if columns := s.sources[e.Source].columns; columns != nil {
			return columns[e.Position()]
		}
		return column{}
	case e.Kind == algebra.KindAggregate:
		return s.aggregate(e, s.aggregated)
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
	if inner := unscaled(e); inner != nil && c.estimate {
		c.total = IsTotal(inner) || inner.Kind == algebra.KindColumn && s.derive(inner).total
	}
	return c
}

// aggregate derives an aggregate, or a window's, of some rows.
func (s *scope) aggregate(e *expr, rows relation) column {
	argumentVaries := s.useValues(e.Args...)
	filterVaries := e.Filter != nil && s.useValues(e.Filter)
	c := column{
		estimate: !rows.complete() || argumentVaries || filterVaries,
		total:    rows.sampled && IsTotal(e),
	}

	// The greatest of some groups' estimates is that of one group if they are far apart, which the data must show.
	ofGroups := !rows.sampled && len(e.Args) == 1 && s.derive(e.Args[0]).estimate

	switch {
	case c.estimate && !ofGroups && algebra.LookupAggregate(e.Name).Family == algebra.FamilyExtreme:
		s.warn(codeNotSmooth, "a sample cannot estimate the extreme value "+e.Name)
	case rows.sampled && e.Distinct:
		s.warn(codeBiased, "a sample of rows cannot estimate "+e.Name+"(DISTINCT)")
	}
	return c
}

func (s *scope) window(e *expr) column {
	w := e.Window()
	if slices.ContainsFunc(w.Partition, s.varies) {
		s.warn(codeNotSmooth, "a window is partitioned by a value that varies with the sample")
	}

	switch {
	case s.windowed.sampled && !w.AggregatesPartition():
		s.warn(codeBiased, "a window needs all rows of each partition, and the sample has only some")
	case s.windowed.sampled && !s.areStrata(s.q, w.Partition):
		partitions := &algebra.Query{From: s.q.From, Where: s.q.Where, Grouped: true, Keys: w.Partition}
		s.require([]grouping{{block: partitions}}, Check{Need: Large})
	case e.Name == "sum" && w.AggregatesPartition() && s.derive(e.Args[0]).total:
		// A sum of totals is the total of the rows, however they are grouped, so it needs no check.
	default:
		s.require(s.windowed.groupings, Check{Need: Present})
	}

	if algebra.IsAggregate(e.Name) {
		c := s.aggregate(&expr{Name: w.Name, Args: w.Args, Filter: w.Filter, Distinct: w.Distinct}, s.windowed)
		c.estimate = c.estimate || s.useValues(e.Args...)
		return c
	}
	return s.positional(e, w)
}

// positional derives a rank, or a window such as lag that takes the value of another row.
func (s *scope) positional(e *expr, w algebra.Window) column {
	placeVaries := s.useValues(e.Args[len(w.Args):]...) || s.windowed.selected
	if len(w.Args) == 0 || e.Name == "ntile" {
		return column{estimate: placeVaries}
	}

	c := column{estimate: s.useValues(w.Args...)}
	c.label = placeVaries && !c.estimate
	return c
}

// subquery derives a scalar subquery, EXISTS or ANY.
func (s *scope) subquery(e *expr) column {
	c := column{estimate: s.useValues(e.Args...)}
	q := e.From.Query
	if q == nil {
		return c
	}

	r := s.block(q)
	if r.sampled {
		s.warn(codeBiased, "a subquery asks whether a row exists, which a sample cannot tell")
	}

	if e.Kind == algebra.KindScalar {
		s.require(r.groupings, Check{Need: Present})
		c.include(r.columns[0])
		c.label = c.label || !c.estimate && !r.complete()
	} else {
		s.consume(r, false)
		c.estimate = c.estimate || !r.complete() || slices.ContainsFunc(r.columns, column.varies)
	}

	hasOneRow := q.Grouped && len(q.Keys) == 0
	if hasOneRow && c.estimate && s.correlatedByKey(q) {
		c.perKey = append(c.perKey, q)
	}
	return c
}

// correlatedByKey reports whether the outer row picks sampled rows of a subquery by anything but their strata.
func (s *scope) correlatedByKey(q *algebra.Query) bool {
	uncertain := func(source *algebra.Source) bool { return !s.source(source).complete() }
	return slices.ContainsFunc(q.From, uncertain) && !s.areStrata(q, Correlation(q))
}
