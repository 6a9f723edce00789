package unseen

import (
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
)

// TooSmallToRank is the reason against selecting among small groups.
const TooSmallToRank = "the query ranks or selects groups of which the sample has too few rows to tell them apart"

// selection is the census of how a block's HAVING and LIMIT choose among its groups. Its integers are places among the counts.
//
// The usual selection keeps the groups with large totals. A group of few sampled rows, or of none, is then
// rightly dropped, as long as the bar is so high that a group of more rows does not reach it either.
type selection struct {
	*census
	thresholds []threshold
	having     bool
	// places is LIMIT plus OFFSET. It is infinite without them, and NaN if they are no plain numbers.
	places float64
	// largestFirst is true if the LIMIT takes the largest totals. Then common counts the groups in which that total is not rare.
	largestFirst bool
	common       int
	// small counts the groups that pass the thresholds, and in which an aggregate that decides on them is small.
	small int
}

// threshold is a condition of HAVING that a total exceed a bound.
type threshold struct {
	total, bound *expr
	// failed counts the groups that fail it although their total is not rare. doubtful counts those
	// in which it is rare, and that fail nothing else.
	failed, doubtful int
}

func (in *Inspector) newSelection(q *algebra.Query) selection {
	s := selection{census: in.newCensus(q), places: math.Inf(1), having: slices.ContainsFunc(q.Having, (*expr).HasAggregate)}
	deciding := slices.Clone(q.Having)
	if q.Limited() {
		s.places = constant(q.Limit, math.Inf(1)) + constant(q.Offset, 0)
		s.largestFirst = len(q.Order) > 0 && eligibility.Descending(q.Order[0]) && eligibility.IsTotal(q.Order[0].Expr)
	}
	switch {
	case s.largestFirst:
		s.common = s.count(algebra.Op("NOT", s.anyUnder(Rare, q.Order[0].Expr)))
	case q.Limited():
		for _, o := range q.Order {
			deciding = append(deciding, o.Expr)
		}
	}

	var passes []*expr
	for _, condition := range q.Having {
		if t, ok := asThreshold(condition); ok {
			s.thresholds = append(s.thresholds, t)
			passes = append(passes, s.groups.Output(algebra.Op("COALESCE", condition, lie)))
		}
	}
	for i := range s.thresholds {
		fails, rare := algebra.Op("NOT", passes[i]), s.anyUnder(Rare, s.thresholds[i].total)
		s.thresholds[i].failed = s.count(allOf(fails, algebra.Op("NOT", rare)))
		s.thresholds[i].doubtful = s.count(allOf(fails, rare, allOf(slices.Concat(passes[:i], passes[i+1:])...)))
	}
	s.small = s.count(allOf(allOf(passes...), s.anyUnder(Small, deciding...)))
	return s
}

// anyUnder returns the condition that fewer than so many of a group's units add to one of the aggregates in some expressions.
func (c *census) anyUnder(size int, exprs ...*expr) *expr {
	var conditions []*expr
	for _, e := range exprs {
		e.Contains(func(n *expr) bool {
			if n.Kind != algebra.KindAggregate {
				return false
			}
			if adds := c.addsTo(n); !c.in.fixedByDesign(c.block, allOf(append(slices.Clone(n.Args), adds)...)) {
				conditions = append(conditions, c.under(size, adds))
			}
			return false
		})
	}
	return anyOf(conditions...)
}

// addsTo returns the condition on which a row adds to an aggregate.
func (c *census) addsTo(aggregate *expr) *expr {
	var conditions []*expr
	if aggregate.Filter != nil {
		conditions = append(conditions, aggregate.Filter)
	}
	if len(aggregate.Args) == 0 {
		return allOf(conditions...)
	}

	value := aggregate.Args[0]
	if aggregate.Name != "count" && (algebra.LookupAggregate(aggregate.Name).Total() || c.in.Conditional(c.block, value)) {
		return allOf(append(conditions, algebra.Op("<>", algebra.Double(value), zero))...)
	}
	return allOf(append(conditions, algebra.Op("IS NOT NULL", value))...)
}

// constant returns the value of a number, a default if there is no expression, and NaN for anything else.
func constant(e *expr, absent float64) float64 {
	if e == nil {
		return absent
	}
	x, err := strconv.ParseFloat(e.Name, 64)
	if e.Kind != algebra.KindNumber || err != nil {
		return math.NaN()
	}
	return x
}

func asThreshold(condition *expr) (t threshold, ok bool) {
	switch {
	case condition.Is(algebra.KindOperator, ">"), condition.Is(algebra.KindOperator, ">="):
		t.total, t.bound = condition.Args[0], condition.Args[1]
	case condition.Is(algebra.KindOperator, "<"), condition.Is(algebra.KindOperator, "<="):
		t.total, t.bound = condition.Args[1], condition.Args[0]
	default:
		return t, false
	}
	return t, eligibility.IsTotal(t.total) && !t.bound.HasAggregate()
}

// high reports whether no rare total can pass a threshold.
func (s selection) high(t threshold) bool {
	if s.counts[t.failed] > 0 {
		return true
	}

	designs := s.in.designs
	isCount := t.total.Contains(func(e *expr) bool {
		return e.Kind == algebra.KindAggregate && algebra.LookupAggregate(e.Name).Family == algebra.FamilyCount
	})
	return isCount && len(designs) == 1 && designs[0].KnowsRows() && constant(t.bound, 0) >= Rare*slices.Max(ownWeights(designs[0]))
}

// selected returns the finding that a block's HAVING or LIMIT may have chosen wrongly, or nil.
func (in *Inspector) selected(q *algebra.Query) (*Finding, error) {
	s := in.newSelection(q)
	if err := s.take(); err != nil {
		return nil, err
	}

	tooSmall := &Finding{Code: "missing_groups", Reason: TooSmallToRank, Severity: Unsuited}
	roomForAll := q.Offset == nil && s.counts[s.all]+s.counts[s.rare] < s.places
	doubtful := func(t threshold) bool { return s.counts[t.doubtful] > 0 && !s.high(t) }
	switch {
	case s.counts[s.small] > 0 && (s.having || !roomForAll), slices.ContainsFunc(s.thresholds, doubtful):
		return tooSmall, nil
	case slices.ContainsFunc(s.thresholds, s.high), s.largestFirst && !s.having && s.counts[s.common] >= s.places:
		return nil, nil
	case s.largestFirst && !roomForAll && !s.having && s.counts[s.all] > s.places:
		return tooSmall, nil
	}

	finding, err := in.missing(s.census)
	switch {
	case finding == nil, roomForAll:
		return finding, err
	case s.counts[s.rare] > 0:
		return tooSmall, nil
	}
	finding.Reason, finding.Severity = "LIMIT chooses among groups, and "+finding.Reason, Unsuited
	return finding, nil
}
