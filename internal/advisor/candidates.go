package advisor

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/task"
)

// leastPromise is the value below which a design is of no use to a query, even if others share the sample.
const leastPromise = 0.2

// candidate is a design that could suit some queries.
type candidate struct {
	// designs holds that of the sample with the weights, and then those of the co-sampled tables.
	// Candidates share them, and each stores the joins that any of its queries needs.
	designs []*planner.Suggestion
	queries []*query
	// stale is set in the place of the designs for a stored sample that could be refreshed.
	stale *member
}

func (c *candidate) table() *algebra.Table { return c.designs[0].Base }

// has reports whether a sample is of one of the candidate's designs.
func (c *candidate) has(m *member) bool {
	if c.stale != nil {
		return m.name == c.stale.name
	}
	return slices.ContainsFunc(c.designs, m.isOf)
}

// key identifies the candidate, whatever joins it stores.
func (c *candidate) key() string {
	if c.stale != nil {
		return c.stale.name
	}

	var commands []string
	for _, d := range c.designs {
		commands = append(commands, d.WithoutJoins().Command(""))
	}
	return strings.Join(commands, "\n")
}

// gatherCandidates merges those of the queries that have something to gain beyond the settled samples.
func (s *search) gatherCandidates(ctx context.Context) error {
	var designs []*planner.Suggestion
	s.candidates = nil
	for i, q := range s.queries {
		task.Progress(ctx, "sizing the queries' groups", float64(i)/float64(len(s.queries)))
		now, err := s.outcome(ctx, q, s.settled)
		if err != nil {
			return err
		}
		if now.value() == 1 {
			continue
		}

		if err := s.findCandidates(ctx, q); err != nil {
			return err
		}
		for _, samples := range q.candidates {
			c := &candidate{}
			for _, sample := range samples {
				c.designs = append(c.designs, shareDesign(&designs, sample))
			}
			s.addCandidate(c, q)
		}
	}

	// To run a query that no sample can serve would only take time.
	s.queries = slices.DeleteFunc(slices.Clone(s.queries), func(q *query) bool { return q.objection != "" })
	return nil
}

func (s *search) addCandidate(c *candidate, q *query) {
	isSame := func(other *candidate) bool { return slices.Equal(other.designs, c.designs) }
	if i := slices.IndexFunc(s.candidates, isSame); i >= 0 {
		c = s.candidates[i]
	} else {
		s.candidates = append(s.candidates, c)
	}
	c.queries = append(c.queries, q)
}

// findCandidates sets those of a query that promise something within the budget, or else its objection.
func (l *lab) findCandidates(ctx context.Context, q *query) error {
	if q.candidates != nil { // An earlier search has found them.
		return nil
	}

	all, decline := planner.Candidates(ctx, q.Query, leastTableRows)
	if decline != nil {
		q.objection = decline.Error()
		return ctx.Err()
	}

	var outcomes []outcome
	for _, samples := range all {
		best, err := l.bestForecast(ctx, q, samples)
		if err != nil {
			return err
		}

		outcomes = append(outcomes, best)
		if best.value() >= leastPromise {
			q.candidates = append(q.candidates, samples)
		}
	}

	if len(q.candidates) == 0 {
		q.objection = slices.MaxFunc(outcomes, compareOutcomes).objection()
	}
	return nil
}

// bestForecast returns the best outcome that a query's own candidate promises at any rate within the budget.
func (l *lab) bestForecast(ctx context.Context, q *query, samples planner.Candidate) (outcome, error) {
	c := &candidate{}
	for _, s := range samples {
		c.designs = append(c.designs, &s)
		if err := l.examine(ctx, s.Base); err != nil {
			return outcome{}, err
		}
	}

	var outcomes []outcome
	for _, rate := range l.ladder(c.table()) {
		o, err := l.foresee(ctx, q, l.samplesOf(c, rate))
		if err != nil || o.value() == 1 {
			return o, err
		}
		outcomes = append(outcomes, o)
	}

	if len(outcomes) == 0 {
		return outcome{reason: "the budget is too small for a sample of " + samples[0].Table}, nil
	}
	return slices.MaxFunc(outcomes, compareOutcomes), nil
}

// shareDesign returns the one among the designs that draws like a sample, and adds the sample's joins to it.
func shareDesign(designs *[]*planner.Suggestion, s planner.Suggestion) *planner.Suggestion {
	for _, d := range *designs {
		if d.DrawsLike(s) {
			*d = d.WithJoinsOf(s)
			return d
		}
	}

	*designs = append(*designs, &s)
	return &s
}
