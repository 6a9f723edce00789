package advisor

import (
	"context"
	"maps"
	"slices"

	"github.com/abmq/abmq/internal/fault"
)

// leastGain is what a sample must add to the values of all queries. One query is worth a sample if it is exact without,
// or lacks rare groups. So are four whose intervals the sample would merely narrow.
const leastGain = 0.39

// search chooses samples for some queries. It is a lazy greedy set cover: a move is weighed by its prospects until it
// looks the best, then tried, and taken if it still is.
type search struct {
	*lab
	queries    []*query
	candidates []*candidate

	// chosen holds the stored samples and the advised ones. Those that are also settled can no longer be taken back.
	chosen, settled set
	// values holds the sum of the queries' values on each set that was tried, by its key.
	values map[string]float64
	// attempts holds what each query came to when one of its candidates was tried, by the rate.
	attempts map[pairing]map[float64]outcome
}

// pairing is a query with the key of a candidate.
type pairing struct {
	query     *query
	candidate string
}

// chooseSamples returns a finished search.
//
// It searches again from the start with what it has found taken as stored, until that adds nothing. The last search is
// the very one that a user would get after following the advice, so that brings no new advice.
func chooseSamples(ctx context.Context, l *lab, queries []*query) (*search, error) {
	s := &search{lab: l, queries: queries, chosen: l.stored}

	all := map[pairing]map[float64]outcome{}
	for done := false; !done; done = s.chosen.key() == s.settled.key() {
		if err := s.run(ctx); err != nil {
			return nil, err
		}
		for pair, attempts := range s.attempts {
			maps.Copy(attempts, all[pair])
			all[pair] = attempts
		}
	}

	s.attempts = all
	return s, nil
}

// run adds to the chosen samples while that gains enough, and then simplifies them.
func (s *search) run(ctx context.Context) error {
	s.settled = s.chosen
	s.values = map[string]float64{}
	s.attempts = map[pairing]map[float64]outcome{}

	if err := s.gatherCandidates(ctx); err != nil {
		return err
	}
	if _, err := s.valueOf(ctx, s.chosen); err != nil {
		return err
	}
	for {
		best, err := s.bestMove(ctx)
		if err != nil {
			return err
		}
		if best == nil {
			return s.simplify(ctx)
		}

		if _, isTried := s.values[best.after.key()]; isTried {
			s.chosen = best.after
		} else if err := s.try(ctx, best); err != nil {
			return err
		}
		s.freeMemory(ctx, s.chosen)
	}
}

// gain is what a move does for the queries.
type gain struct {
	// value is what it adds to theirs, and served counts those that were exact, and become worth a sample.
	value, served float64
}

func (g *gain) add(q *query, now, then outcome) {
	g.value += q.weight * (then.value() - now.value())
	if !now.estimated() && then.value() >= leastGain {
		g.served += q.weight
	}
}

// bestMove returns the one that gains most for its cost, or nil if none gains enough. Moves that serve further
// queries come first, so that better estimates of some do not use up the budget that others need for any at all.
func (s *search) bestMove(ctx context.Context) (*move, error) {
	const valueBesideServed = 0.25

	var best *move
	var bestServes bool
	var bestRatio float64
	for _, m := range s.moves() {
		g, err := s.gainOf(ctx, m)
		if err != nil {
			return nil, err
		}

		serves := g.served > 0
		ratio := (g.served + valueBesideServed*g.value) / m.cost
		isBetter := serves && !bestServes || serves == bestServes && ratio > bestRatio
		if g.value >= leastGain && isBetter {
			best, bestServes, bestRatio = &m, serves, ratio
		}
	}
	return best, nil
}

// gainOf returns that of a move for all queries if it has been tried, and else what is hoped for its candidate's.
func (s *search) gainOf(ctx context.Context, m move) (gain, error) {
	_, isTried := s.values[m.after.key()]
	queries := m.queries
	if isTried {
		queries = s.queries
	}

	var g gain
	for _, q := range queries {
		now, err := s.outcome(ctx, q, s.chosen)
		then := now
		switch {
		case err != nil:
		case isTried:
			then, err = s.outcome(ctx, q, m.after)
		case now.value() < 1:
			then, err = s.prospect(ctx, q, m.candidate, m.rate)
		}
		if err != nil {
			return gain{}, err
		}

		if isTried || then.value() > now.value() {
			g.add(q, now, then)
		}
	}
	return g, nil
}

// prospect returns the best that a query can hope for from a candidate at a rate.
func (s *search) prospect(ctx context.Context, q *query, c *candidate, rate float64) (outcome, error) {
	attempts := s.attempts[pairing{q, c.key()}]
	if o, ok := attempts[rate]; ok {
		return o, nil
	}

	for _, tried := range slices.Sorted(maps.Keys(attempts)) {
		o := attempts[tried]
		lacksRows := o.needsRows || o.estimated() && o.support != ample
		if tried > rate && lacksRows || tried < rate && !lacksRows {
			return o, nil
		}
	}
	return s.foresee(ctx, q, s.samplesOf(c, rate))
}

// try finds the value of a move. If its samples cannot be drawn, it is not offered again.
func (s *search) try(ctx context.Context, m *move) error {
	if s.canTry() {
		if _, err := s.draw(ctx, m.after); err != nil {
			s.noteFailure(m, err)
			return ctx.Err()
		}
		if !s.fits(m.after) { // Its clusters were larger than most.
			return nil
		}
	}

	if _, err := s.valueOf(ctx, m.after); err != nil {
		return err
	}
	for _, q := range m.queries {
		o, err := s.outcome(ctx, q, m.after)
		if err == nil && !o.estimated() { // The reason may be that against another sample.
			o, err = s.outcome(ctx, q, m.after.without(func(other *member) bool { return !m.has(other) }))
		}
		if err != nil {
			return err
		}
		s.note(q, m, o)
	}
	return nil
}

func (s *search) note(q *query, m *move, o outcome) {
	pair := pairing{q, m.key()}
	if s.attempts[pair] == nil {
		s.attempts[pair] = map[float64]outcome{}
	}
	s.attempts[pair][m.rate] = o
}

// noteFailure records why a move could not be drawn, unless it can be tried again without its joins.
func (s *search) noteFailure(m *move, err error) {
	if slices.ContainsFunc(m.after, func(m *member) bool { return m.failure != nil && m.JoinCount() > 0 }) {
		return
	}

	for _, q := range m.queries {
		s.note(q, m, outcome{reason: fault.FirstLine(err)})
	}
}

// valueOf adds up the values of the queries on some samples.
func (s *search) valueOf(ctx context.Context, samples set) (float64, error) {
	value := 0.0
	for _, q := range s.queries {
		o, err := s.outcome(ctx, q, samples)
		if err != nil {
			return 0, err
		}
		value += q.weight * o.value()
	}

	s.values[samples.key()] = value
	return value, nil
}
