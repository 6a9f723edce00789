package advisor

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/planner"
)

// The cost of a move is the share of the budget that it takes, and these for each sample that it adds or refreshes.
const (
	sampleCost  = 0.25
	refreshCost = 0.1
)

// move is a change to the chosen samples.
type move struct {
	*candidate
	rate float64
	// after is what the database would then have.
	after set
	cost  float64
}

// moves lists those within the budget.
func (s *search) moves() []move {
	var moves []move
	for _, m := range s.chosen {
		if m.stale {
			unrelated := func(q *query) bool { return !q.Root.Reads(m.Base) }
			c := &candidate{stale: m, queries: slices.DeleteFunc(slices.Clone(s.queries), unrelated)}
			after := s.chosen.except(m).with(s.refreshed(m))
			moves = append(moves, move{candidate: c, after: after, cost: refreshCost})
		}
	}

	for _, c := range s.candidates {
		moves = append(moves, s.movesOf(c, s.chosen)...)
		if others := s.withoutRivals(c); len(others) < len(s.chosen) {
			moves = append(moves, s.movesOf(c, others)...)
		}
	}

	hasFailed := func(m *member) bool { return m.failure != nil }
	return slices.DeleteFunc(moves, func(m move) bool { return slices.ContainsFunc(m.after, hasFailed) })
}

// movesOf lists those that add a candidate to some of the chosen samples.
func (s *search) movesOf(c *candidate, kept set) []move {
	var moves []move
	for _, rate := range s.ratesOf(c, kept) {
		after := s.provide(c, rate, kept)
		if s.fits(after) && after.key() != s.chosen.key() {
			moves = append(moves, move{candidate: c, rate: rate, after: after, cost: s.costOf(after)})
		}
	}
	return moves
}

// withoutRivals returns the chosen samples, but for new ones whose queries a candidate could all take over.
func (s *search) withoutRivals(c *candidate) set {
	recent := s.newSamples()
	return s.chosen.without(func(m *member) bool {
		dependsOnIt := func(q *query) bool {
			now := s.outcomes[experiment{q, s.chosen.readBy(q).key()}] // The chosen samples have been tried.
			return slices.Contains(now.samples, m.name) && !slices.Contains(c.queries, q)
		}
		isRival := m.Base == c.table() && !c.has(m) && slices.Contains(recent, m)
		return isRival && !slices.ContainsFunc(s.queries, dependsOnIt)
	})
}

// ratesOf returns those at which to try a candidate: the ladder, the largest that the budget still allows, and the
// largest at which a chosen sample of another table would hold all its clusters. If the table's designs cannot all
// have the ladder's first rate, it adds an equal share.
func (s *search) ratesOf(c *candidate, kept set) []float64 {
	rates := s.ladder(c.table())
	if shares := s.ratesUpTo(c.table(), s.equalShare(c.table())); len(shares) > 0 && shares[0] < rates[0] {
		rates = append(rates, shares[0])
	}

	all := s.ratesUpTo(c.table(), s.budget)
	if i := slices.IndexFunc(all, func(rate float64) bool { return s.fits(s.provide(c, rate, kept)) }); i >= 0 {
		rates = append(rates, all[i])
	}

	for _, m := range kept {
		isCoSample := slices.ContainsFunc(c.designs[1:], m.isOf)
		i := slices.IndexFunc(all, func(rate float64) bool { return atMost(planner.CoSampleRate(rate), m.rate()) })
		if isCoSample && i >= 0 {
			rates = append(rates, all[i])
		}
	}

	slices.Sort(rates)
	return slices.Compact(rates)
}

// equalShare divides what the settled samples leave of a table's budget among the designs that some query has for its
// plainest.
func (s *search) equalShare(t *algebra.Table) float64 {
	designs := 0
	for _, c := range s.candidates {
		isPlainest := func(q *query) bool { return c.designs[0].DrawsLike(q.candidates[0][0]) }
		if c.table() == t && slices.ContainsFunc(c.queries, isPlainest) {
			designs++
		}
	}
	return s.leftBy(s.settled, t) / float64(max(designs, 1))
}

// samplesOf returns the members that a candidate has at a rate.
func (l *lab) samplesOf(c *candidate, rate float64) set {
	if c.stale != nil {
		return set{l.refreshed(c.stale)}
	}

	var samples set
	for i, d := range c.designs {
		own := rate
		if i > 0 {
			own = asInCommand(planner.CoSampleRate(rate))
		}

		m := l.propose(d.AtRate(own))
		if m.failure != nil { // Its joins may be the cause.
			m = l.propose(m.WithoutJoins())
		}
		samples = samples.with(m)
	}
	return samples
}

// provide returns some samples with those of a candidate. One that is there in that size or a larger is reused,
// and a smaller one that is not settled yet gives way.
func (s *search) provide(c *candidate, rate float64, samples set) set {
	for i, wanted := range s.samplesOf(c, rate) {
		willDo := func(m *member) bool {
			hasJoins := i > 0 || wanted.Spec.Join == "" || wanted.Spec.Join == m.Spec.Join
			sharesDraw := len(c.designs) == 1 || m.Spec.Seed == wanted.Spec.Seed
			isLargeEnough := atMost(wanted.rate(), m.rate())
			return m.DrawsLike(wanted.Suggestion) && !m.stale && hasJoins && sharesDraw && isLargeEnough
		}
		givesWay := func(m *member) bool { return m.DrawsLike(wanted.Suggestion) && !slices.Contains(s.settled, m) }

		if !slices.ContainsFunc(samples, willDo) {
			samples = samples.without(givesWay).with(wanted)
		}
	}
	return samples
}

// costOf returns that of going from the chosen samples to others.
func (s *search) costOf(after set) float64 {
	cost := sampleCost * float64(len(after)-len(s.chosen))
	for _, m := range after {
		if !slices.Contains(s.chosen, m) {
			cost += float64(after.rowsOf(m.Base)-s.chosen.rowsOf(m.Base)) / s.allowance(m.Base)
		}
	}
	return max(cost, refreshCost)
}
