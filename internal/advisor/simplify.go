package advisor

import (
	"context"
	"slices"
)

// simplify takes back what the search has added in vain, or what later moves have made needless.
func (s *search) simplify(ctx context.Context) error {
	if err := s.prune(ctx); err != nil {
		return err
	}

	for _, m := range s.newSamples() {
		if err := s.trimJoins(ctx, m); err != nil {
			return err
		}
	}
	return nil
}

// newSamples returns the chosen ones that can still be taken back.
func (s *search) newSamples() set {
	return s.chosen.without(func(m *member) bool { return m.action != Create || slices.Contains(s.settled, m) })
}

// prune drops each new sample without which the queries lose too little.
func (s *search) prune(ctx context.Context) error {
	for _, m := range s.newSamples() {
		others := s.chosen.except(m)
		value, err := s.valueOf(ctx, others)
		if err != nil {
			return err
		}
		if s.values[s.chosen.key()]-value < leastGain {
			s.chosen = others
			return s.prune(ctx)
		}
	}
	return nil
}

// trimJoins leaves a synopsis only the joins of the queries that it serves. Each joined table can make it stale.
func (s *search) trimJoins(ctx context.Context, m *member) error {
	needed := m.WithoutJoins()
	for _, q := range s.queries {
		o, err := s.outcome(ctx, q, s.chosen)
		if err != nil {
			return err
		}

		for _, c := range q.candidates {
			if m.isOf(&c[0]) && slices.Contains(o.samples, m.name) {
				needed = needed.WithJoinsOf(c[0])
			}
		}
	}
	if needed.JoinCount() >= m.JoinCount() {
		return nil
	}

	trimmed := s.chosen.except(m).with(s.propose(needed))
	value, err := s.valueOf(ctx, trimmed)
	if err == nil && value >= s.values[s.chosen.key()]-leastGain/2 {
		s.chosen = trimmed
	}
	return err
}
