package advisor

import (
	"cmp"
	"context"
	"slices"

	"github.com/abmq/abmq/internal/planner"
)

// adviseOnQueries returns the advice for a file of them.
func adviseOnQueries(ctx context.Context, l *lab, script string) (*Advice, error) {
	w, err := readWorkload(ctx, l, script)
	if err != nil {
		return nil, err
	}
	s, err := chooseSamples(ctx, l, w.queries)
	if err != nil {
		return nil, err
	}

	advice := &Advice{}
	for _, m := range s.chosen {
		if m.action != Keep {
			advice.Samples = append(advice.Samples, l.describe(m))
			advice.Forecast = !l.canTry()
		}
	}

	for _, statement := range w.statements {
		report, err := l.report(ctx, statement, s.chosen)
		if err == nil && report.Answer == Exact {
			var reason string
			reason, err = s.whyExact(ctx, statement.query)
			report.Reason = cmp.Or(reason, report.Reason)
		}
		if err != nil {
			return nil, err
		}
		advice.Queries = append(advice.Queries, report)
	}

	advice.addSamplesInUse(l)
	return advice, nil
}

func (l *lab) describe(m *member) Sample {
	s := Sample{Suggestion: m.Suggestion, Name: m.name, Action: m.action, Rows: m.rows}
	switch m.action {
	case Create:
		s.Command = m.Command(l.db.Engine.Path)
	case Refresh:
		s.Command = planner.SampleCommand(l.db.Engine.Path, "refresh", m.name)
	}
	return s
}

// report says what becomes of a statement if the database has these samples.
func (l *lab) report(ctx context.Context, s statement, samples set) (Query, error) {
	report := Query{Name: s.name, Line: s.line, Answer: Failed}
	if s.query == nil {
		report.Reason = s.describeError()
		return report, nil
	}

	o, err := l.outcome(ctx, s.query, samples)
	report.Samples, report.Reason = o.samples, o.reason
	switch {
	case o.estimated():
		report.Answer = Estimated
		report.Reason = o.caveat(s.query)
	case !o.failed:
		report.Answer = Exact
	}
	return report, err
}

// addSamplesInUse adds the stored samples that answer some query.
func (a *Advice) addSamplesInUse(l *lab) {
	for _, m := range l.stored {
		inUse := slices.ContainsFunc(a.Queries, func(q Query) bool { return slices.Contains(q.Samples, m.name) })
		isListed := slices.ContainsFunc(a.Samples, func(s Sample) bool { return s.Name == m.name })
		if inUse && !isListed {
			a.Samples = append(a.Samples, l.describe(m))
		}
	}
}

func (a *Advice) listServedQueries() {
	for i := range a.Samples {
		for _, q := range a.Queries {
			if slices.Contains(q.Samples, a.Samples[i].Name) {
				a.Samples[i].Serves = append(a.Samples[i].Serves, q.Name)
			}
		}
	}
}

// whyExact returns the reason why no sample is advised for a query. That is what stands against the best of its
// candidates, at any rate up to the whole budget.
func (s *search) whyExact(ctx context.Context, q *query) (string, error) {
	if q.objection != "" {
		return q.objection, nil
	}

	var best outcome
	var wanted *member
	for _, c := range s.candidates {
		if !slices.Contains(c.queries, q) {
			continue
		}

		for _, rate := range s.ladder(c.table()) {
			o, err := s.prospect(ctx, q, c, rate)
			if err != nil {
				return "", err
			}
			if wanted == nil || best.value() < leastGain && o.value() > best.value() {
				best, wanted = o, s.samplesOf(c, rate)[0]
			}
		}
	}

	if best.value() >= leastGain {
		return "the budget has no room left for " + wanted.name + ", which might serve it", nil
	}
	return best.objection(), nil
}
