package unseen

import (
	"math"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
)

// selection is the census of how a block's HAVING and LIMIT choose among its groups.
//
// The usual selection keeps the groups with large totals. A group of few sampled rows, or of none, is then
// rightly dropped, as long as the bar is so high that a group of more rows does not reach it either.
type selection struct {
	*census

	// having is true if HAVING reads an aggregate. thresholds holds those of its conditions that are one.
	having     bool
	thresholds []threshold
	// capacity is LIMIT plus OFFSET. It is infinite without a LIMIT, and NaN if they are no plain numbers.
	capacity float64
	// largestFirst is true if the LIMIT takes the largest totals.
	largestFirst bool

	// common counts the groups in which that total is not rare. It is set only with largestFirst.
	common counter
	// uncertain counts the groups that pass the thresholds, and in which an aggregate that decides on them is small.
	uncertain counter
}

// threshold is a condition of HAVING that a total exceed a bound.
type threshold struct {
	total, bound *expr
	// failed counts the groups that fail it although their total is not rare.
	failed counter
	// undecided counts the groups in which the total is rare, and that fail this threshold and no other.
	undecided counter
}

// checkSelection returns the finding that a block's HAVING or LIMIT may have chosen wrongly, or nil.
func (in *Inspector) checkSelection(q *algebra.Query) (*Finding, error) {
	s := in.newSelection(q)
	if err := s.run(); err != nil {
		return nil, err
	}

	hasRoom := func(missed float64) bool { return q.Offset == nil && s.counts[s.all]+missed < s.capacity }
	roomForAll := hasRoom(s.counts[s.rare])
	decidesOnSmall := s.counts[s.uncertain] > 0 && (s.having || !roomForAll)
	takesLargest := s.largestFirst && !s.having

	switch {
	case decidesOnSmall, slices.ContainsFunc(s.thresholds, s.mayDropWrongly):
		return TooSmall(), nil
	case slices.ContainsFunc(s.thresholds, s.isHigh): // A missing group would not have passed.
		return nil, nil
	case takesLargest && s.counts[s.common] >= s.capacity: // A missing group would not have been among them.
		return nil, nil
	case takesLargest && !roomForAll && s.counts[s.all] > s.capacity:
		return TooSmall(), nil
	}

	finding, err := in.checkMissing(s.census)
	if finding == nil || hasRoom(Missed(s.counts[s.rare], s.largestFirst)) {
		return finding, err
	}
	return finding.UnderLimit(s.tally()), nil
}

func (in *Inspector) newSelection(q *algebra.Query) *selection {
	s := &selection{
		census:   in.newCensus(q),
		having:   slices.ContainsFunc(q.Having, (*expr).HasAggregate),
		capacity: numberOr(q.Limit, math.Inf(1)) + numberOr(q.Offset, 0),
	}
	if q.Limited() && len(q.Order) > 0 {
		s.largestFirst = eligibility.Descending(q.Order[0]) && eligibility.IsTotal(q.Order[0].Expr)
	}

	deciding := slices.Clone(q.Having)
	switch {
	case s.largestFirst:
		s.common = s.addCounter(not(s.anyFewerUnits(Rare, q.Order[0].Expr)))
	case q.Limited():
		for _, o := range q.Order {
			deciding = append(deciding, o.Expr)
		}
	}

	passesAll := s.addThresholds(q.Having)
	s.uncertain = s.addCounter(allOf(passesAll, s.anyFewerUnits(Small, deciding...)))
	return s
}

// addThresholds adds those of the conditions that are one, with their counters.
// It returns the condition that a group passes all of them.
func (s *selection) addThresholds(having []*expr) *expr {
	var passes []*expr
	for _, condition := range having {
		if t, ok := asThreshold(condition); ok {
			s.thresholds = append(s.thresholds, t)
			passes = append(passes, s.groups.Output(falseIfNull(condition)))
		}
	}

	for i := range s.thresholds {
		t := &s.thresholds[i]
		fails := not(passes[i])
		isRare := s.anyFewerUnits(Rare, t.total)
		passesOthers := allOf(slices.Concat(passes[:i], passes[i+1:])...)

		t.failed = s.addCounter(allOf(fails, not(isRare)))
		t.undecided = s.addCounter(allOf(fails, isRare, passesOthers))
	}
	return allOf(passes...)
}

// asThreshold recognises a condition such as sum(x) > 100, or 100 <= count(*).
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

// mayDropWrongly reports whether a threshold has dropped a group that the whole table might let pass.
func (s *selection) mayDropWrongly(t threshold) bool {
	return s.counts[t.undecided] > 0 && !s.isHigh(t)
}

// isHigh reports whether no rare total can pass a threshold. Either a total that is not rare has failed it,
// or it asks for a count that Rare rows of the greatest weight only just reach.
func (s *selection) isHigh(t threshold) bool {
	if s.counts[t.failed] > 0 {
		return true
	}

	designs := s.in.designs
	isCount := t.total.Contains(func(e *expr) bool {
		return e.Kind == algebra.KindAggregate && algebra.LookupAggregate(e.Name).Family == algebra.FamilyCount
	})
	if !isCount || len(designs) != 1 || !designs[0].KnowsRows() {
		return false
	}
	return numberOr(t.bound, 0) >= Rare*slices.Max(ownWeights(designs[0]))
}

// numberOr returns the value of a number, the fallback if there is no expression, and NaN for anything else.
func numberOr(e *expr, fallback float64) float64 {
	if e == nil {
		return fallback
	}
	x, err := strconv.ParseFloat(e.Name, 64)
	if e.Kind != algebra.KindNumber || err != nil {
		return math.NaN()
	}
	return x
}
