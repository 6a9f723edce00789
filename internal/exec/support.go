package exec

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// support sums up how many sampled units stand behind an answer.
type support struct {
	// typical is the median over the rows, and deciding the fewest behind an estimate that put a row in the answer.
	typical, deciding float64
	// rareRows counts the rows that another sample could well lack.
	rareRows int
	// biased is true if a subquery moves the resamples away from an estimate.
	biased bool
}

// measureSupport sums up the rows of an answer. With appended rows, a group that every resample has can still be rare.
func measureSupport(rows []annotation.Row, appended bool) *support {
	s := &support{deciding: math.Inf(1)}

	var units []float64
	for _, row := range rows {
		most := mostUnits(row)
		if row.InAnswer || row.Exists > 0.1 {
			units = append(units, most)
		}
		if row.InAnswer {
			s.deciding = min(s.deciding, row.DecidingUnits)
		}
		if row.Drawn < 0.9 || most < unseen.Rare && (appended || row.Drawn < 1-math.Exp(0.5-unseen.Rare)) {
			s.rareRows++
		}
	}

	if len(units) > 0 {
		slices.Sort(units)
		s.typical = units[len(units)/2]
	}
	return s
}

// mostUnits returns the units behind the best supported value of a row.
func mostUnits(row annotation.Row) float64 {
	most := 0.0
	for _, v := range row.Values {
		if v.Certain {
			return math.Inf(1)
		}
		most = max(most, v.Units)
	}
	return most
}

// assess declines an answer from a sample of the planner's choice
// if another sample, or the exact answer, would serve better.
func (out *outcome) assess(settings planner.Settings) error {
	s, in := out.support, out.plan.Input
	if s == nil {
		return nil
	}

	name := in.Stored[0].Name
	switch {
	case s.biased:
		return planner.NewDecline(planner.Biased,
			"resamples of %s are centred away from its estimate, which is therefore biased", name)
	case in.SelectsGroups() && s.typical < unseen.Small:
		return planner.NewDecline(planner.TooFewRows, unseen.TooSmallToRank)
	case len(in.Query.Keys) > 0 && s.typical <= unseen.Tiny:
		return tinyGroups(in)
	case s.typical < unseen.Tiny:
		return planner.NewDecline(planner.TooFewRows,
			"sample %s has at most one row or cluster behind the estimates", name)
	case s.deciding < unseen.Small:
		return planner.NewDecline(planner.TooFewRows,
			"a condition or LIMIT depends on an estimate for which sample %s has too few rows", name)
	case !meetsErrorLimit(settings, out.result):
		return planner.NewDecline(planner.TooWide, "no sample gives reliable intervals as narrow as asked")
	}
	return nil
}

func tinyGroups(in *planner.Input) *planner.Decline {
	return planner.NewDecline(planner.TooFewRows,
		"in most groups, sample %s has at most two rows behind the estimates", in.Stored[0].Name)
}

// warnOfMissingRows says so if the answer over the whole tables may have rows that these lack.
func (j job) warnOfMissingRows(ctx context.Context, b *result.Builder, out *outcome, rows []result.Row) error {
	in := j.plan.Input
	if len(in.Stored) == 0 || in.Derived || design.AllWhole(in.Designs) || out.staged != nil {
		return nil
	}
	if out.support.deciding < unseen.Small {
		b.Warn(result.MissingGroups, "a condition or LIMIT depends on an estimate of few sampled rows, "+
			"so it may have chosen the wrong rows"+anotherSample)
		return nil
	}
	if b.Warned(result.MissingGroups) {
		return nil
	}

	reason, err := j.whyRowsMayBeMissing(out, rows)
	if err != nil {
		return rewrittenQueryError(ctx, j.query, err)
	}
	if reason != "" {
		b.Warn(result.MissingGroups, reason+cmp.Or(planner.AdviseStrata(j.query, in).Clause, largerSample))
	}
	return nil
}

// whyRowsMayBeMissing returns a sign of missing rows in the answer, or "".
func (j job) whyRowsMayBeMissing(out *outcome, rows []result.Row) (string, error) {
	in := j.plan.Input
	switch {
	case out.solved != nil && out.solved.solution.FewestDeciding() < unseen.Rare:
		return "a condition depends on an estimate of few sampled rows, " +
			"so it may have left out rows that belong in the answer", nil
	case !slices.Contains(in.Soundness.Checks, ownGroups(in)):
		return "", nil
	case in.Designs[0].Appended != nil && j.found.inspector.GroupsAreStrata(in.Query):
		return "", nil
	case len(rows) == 0:
		return unseen.NoGroups, nil
	case out.support.rareRows > 0:
		return unseen.RareGroups(out.support.rareRows, len(rows)), nil
	}
	return j.found.inspector.Absent(in.Query, observedKeys(in.Query, rows))
}

// observedKeys reads the values of a query's keys off its answer, where that shows them.
func observedKeys(q *algebra.Query, rows []result.Row) unseen.Observed {
	return func(keys []int) ([][]any, bool) {
		values := make([][]any, len(rows))
		for _, key := range keys {
			column := slices.IndexFunc(q.Select, func(o algebra.Output) bool { return o.Expr.Equal(q.Keys[key]) })
			if column < 0 {
				return nil, false
			}
			for i, row := range rows {
				values[i] = append(values[i], row.Values[column].Plain)
			}
		}
		return values, true
	}
}
