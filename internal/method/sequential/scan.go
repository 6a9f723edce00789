package sequential

import (
	"context"
	"math"
	"slices"
)

// Scan is a plan while it is read.
type Scan struct {
	*Plan
	// RowsRead counts each row of the scramble once.
	RowsRead int64
	// Settled is true when every stopping condition is met. Stuck is true if one is not
	// although all that matters has been read, as when rounding errors decide a tie.
	Settled, Stuck bool

	// A surprise is the negated logarithm of the risk of one bound. anytimeSurprise
	// is for a bound that holds in all rounds at once, and roundSurprise for any other.
	anytimeSurprise, roundSurprise float64

	// groups holds those that have been seen, and candidates those, phantoms included, that may be in the answer.
	groups     []*group
	groupByKey map[string]*group
	candidates []*candidate
	// types holds those of the last round's columns.
	types []string
	// atEstimates evaluates an expression at the estimates of its aggregates.
	atEstimates *evaluator
}

// Start returns the plan's scan, before its first round. A plan has only one.
func (p *Plan) Start() *Scan {
	s := &Scan{Plan: p, groupByKey: map[string]*group{}}
	s.atEstimates = s.newEvaluator(math.Inf(1))
	for _, l := range p.lanes {
		l.phantom = s.newGroup(l, "", nil)
	}

	s.shareRisk()
	s.aimFirstRound()
	return s
}

// shareRisk divides δ equally among all bounds that the scan can make.
func (s *Scan) shareRisk() {
	const (
		boundsPerView     = 4 // Two on its size, and two on its mean.
		boundsPerQuantile = 2
	)

	groups := 0.0
	for _, l := range s.lanes {
		groups += min(s.groupsPerLane, l.rows())
	}

	boundsPerGroup := boundsPerView * len(s.views)
	for _, a := range s.aggregates {
		if a.kind == kindQuantile {
			boundsPerGroup += boundsPerQuantile
		}
	}

	// A lane's bounds are only ever made at the end of a segment.
	s.anytimeSurprise = math.Log(max(groups, 1)*float64(boundsPerGroup)) - math.Log(s.Delta)
	s.roundSurprise = s.anytimeSurprise + math.Log(float64(s.Blocks.segments))
}

// Next reads one round.
func (s *Scan) Next(ctx context.Context) error {
	if err := s.readRound(ctx); err != nil {
		return err
	}

	groups := s.possibleGroups()
	for _, g := range groups {
		s.bound(g)
	}
	s.candidates = s.findCandidates(groups, 1)

	// A group that is no candidate now never will be.
	for _, g := range groups {
		g.excluded = true
	}
	groups = groups[:0]
	for _, c := range s.candidates {
		c.excluded = false
		groups = append(groups, c.group)
	}

	s.Settled = !slices.ContainsFunc(s.candidates, func(c *candidate) bool { return c.undecided })
	s.Stuck = false
	if !s.Settled {
		s.Stuck = !s.aimNextRound(groups)
	}
	return nil
}

// possibleGroups returns the groups and phantoms that earlier rounds have not excluded.
func (s *Scan) possibleGroups() []*group {
	groups := slices.DeleteFunc(slices.Clone(s.groups), func(g *group) bool { return g.excluded })
	for _, l := range s.lanes {
		mayHoldMore := !l.finished() && s.hasRoom(l)
		if mayHoldMore && !l.phantom.excluded && !s.ignoresUnseen(l) {
			groups = append(groups, l.phantom)
		}
	}
	return groups
}

// hasRoom reports whether the index allows a lane more groups than have been seen in it.
func (s *Scan) hasRoom(l *lane) bool { return float64(l.groups) < s.groupsPerLane }

// ignoresUnseen reports whether the scan may stop without a lane's unseen groups. It may if its only stopping
// condition is a number of rows and nothing bounds the number of groups, since it would else have to read every row.
func (s *Scan) ignoresUnseen(l *lane) bool {
	return s.Rows > 0 && math.IsInf(s.groupsPerLane, 1) && l.groups > 0 && len(s.Conditions()) == 1
}
