package exec

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/method/simulate"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// maxCurvatureSkew is the most skew that a formula's curvature may add before the delta
// method cannot be trusted. A ratio reaches it when its denominator is uncertain by about a tenth.
const maxCurvatureSkew = 0.6

// distributions is an answer from moments or a circuit, whose estimated cells are still to be reported.
type distributions struct {
	columns []result.Column
	// rows hold the certain values, and annotations the distributions of the others.
	rows        []result.Row
	annotations []annotation.Row
}

func (d *distributions) add(row result.Row, annotated annotation.Row) {
	row.Exists = annotated.Exists
	row.InAnswer = annotated.InAnswer
	d.rows = append(d.rows, row)
	d.annotations = append(d.annotations, annotated)
}

// grow makes room for so many more rows.
func (d *distributions) grow(rows int) {
	d.rows = slices.Grow(d.rows, rows)
	d.annotations = slices.Grow(d.annotations, rows)
}

// estimatedColumn is what the plan tells of an estimated column of the answer.
type estimatedColumn struct {
	place int
	// possible is nil if nothing bounds the true value.
	possible *eligibility.Range
	// label is true if an estimate picks the value, which then has no distribution.
	label bool
	// missedWeight, unless 0, says that the column counts the rows of a grown sample, and is the greatest weight.
	missedWeight float64
}

func (j job) estimatedColumns(columns []result.Column) []estimatedColumn {
	in := j.plan.Input

	var estimated []estimatedColumn
	for i, column := range columns {
		if !column.Estimated {
			continue
		}

		c := estimatedColumn{place: i, label: in.IsLabel(i), missedWeight: weightInCount(in, i)}
		if j.found.inspector != nil {
			if possible := j.found.inspector.Output(in.Query, i); !possible.Empty() {
				c.possible = &possible
			}
		}
		estimated = append(estimated, c)
	}
	return estimated
}

// weightInCount returns the greatest weight of a row if the numbered output only counts the rows of a sample to which
// some were appended, and else 0.
func weightInCount(in *planner.Input, output int) (weight float64) {
	d, q := in.Designs[0], in.Query
	if d.Appended == nil || d.Clustered() || q.Union || len(q.From) != 1 || q.From[0].Table != d.Table {
		return 0
	}

	e := q.Select[output].Expr
	if e.Kind != algebra.KindAggregate || e.Distinct || algebra.LookupAggregate(e.Name).Family != algebra.FamilyCount {
		return 0
	}

	for _, s := range d.Strata {
		weight = max(weight, s.Weight())
	}
	return weight
}

// methodInspector returns what a method may ask about the samples while it compiles the plan.
func (j job) methodInspector() design.Inspector {
	if j.found.inspector == nil {
		return unseen.Offline(j.plan.Input.Designs)
	}
	return j.found.inspector.ForPlan()
}

// report turns distributions into the outcome's result, and measures their support.
func (j job) report(ctx context.Context, out *outcome, found *distributions) error {
	b := j.newBuilder()
	warnOfStrata(b, found.annotations)
	out.support = measureSupport(found.annotations, j.plan.Input.Designs[0].Appended != nil)

	columns := j.estimatedColumns(found.columns)
	for i, row := range found.annotations {
		if ctx.Err() != nil {
			return ctx.Err()
		}

		for k, column := range columns {
			found.rows[i].Values[column.place].Estimate = j.reportCell(b, out, row, row.Values[k], column)
		}
		found.annotations[i].Values = nil // The estimates take over their memory.
	}

	if err := j.warnOfMissingRows(ctx, b, out, found.rows); err != nil {
		return err
	}
	out.result = b.Finish(found.columns, found.rows)
	return nameColumns(ctx, j.query, found.columns)
}

// reportCell reports one estimate. Its interval ignores HAVING, which would narrow it without cause.
// Its bootstrap distribution is the one given HAVING.
func (j job) reportCell(
	b *result.Builder, out *outcome, row annotation.Row, v annotation.Value, column estimatedColumn,
) *result.Estimate {
	e := j.evidence(v, column)
	if !v.Certain {
		e.Warning = j.cellWarning(out, row, v)
		e.Ranked = e.Ranked || j.hasJump(out)
	}

	if out.readsSubquery() && !v.Certain && e.Units >= result.MinUnits && e.Biased() {
		out.support.biased = true
	}

	estimate := b.Estimate(e)
	if row.Selected() && !v.Certain && !column.label {
		b.Describe(estimate, result.Bootstrap{Distribution: v.Selected, Factor: v.Factor})
	}
	if !row.InAnswer {
		estimate.Value = nil
	}
	return estimate
}

// readsSubquery reports whether the answer computes with the estimates of a subquery, whose errors can bias it.
func (out *outcome) readsSubquery() bool {
	return out.program != nil && len(out.program.Blocks) > 1 || out.staged != nil && out.staged.AggregatesGroups
}

// evidence restates a distribution for the result's builder, with what the samples and the method add.
func (j job) evidence(v annotation.Value, column estimatedColumn) result.Evidence {
	e := result.Evidence{
		Estimate:         v.Estimate,
		Bootstrap:        result.Bootstrap{Distribution: v.Distribution, Factor: v.Factor},
		Variance:         v.Variance,
		Skew:             v.Skew,
		DegreesOfFreedom: v.DegreesOfFreedom,
		Units:            v.Units,
		Hits:             v.Hits,
		Floor:            v.Floor,
		Possible:         column.possible,
		Certain:          v.Certain,
		Label:            column.label,
		Ranked:           v.Ranked,
		Acceleration:     v.Acceleration,
		Replicates:       v.Replicates,
		Influence:        v.Influence,
		Unreliable:       j.found.unreliable || v.SingletonStratum && !v.Certain,
	}

	if !v.Certain && v.Units == 0 && v.Distribution != nil && v.Distribution.StdDev() == 0 {
		e.MissedWeight = column.missedWeight
	}

	in := j.plan.Input
	if len(in.Designs) == 1 { // The variance of a join of samples is no sum over independent units.
		e.AllowForTail()
	}
	if len(in.Stored) == 0 { // Unscaled, a count estimates its own mean, which can be less.
		e.Floor = min(e.Floor, 0)
	}
	if j.plan.Method == planner.LittleBootstraps { // Each subset needs a third of the usual units.
		subsets := float64(simulate.Parts(simulate.Urns(in.Designs)))
		e.Units = min(e.Units, math.Ceil(3*e.Units/subsets))
	}
	return e
}

// cellWarning returns the code for which the method finds an uncertain cell unreliable, or "".
func (j job) cellWarning(out *outcome, row annotation.Row, v annotation.Value) string {
	// A subquery's HAVING or LIMIT lowers Drawn too, so a block without groups is judged by Exists alone.
	selected := row.Exists < 0.9*row.Drawn || row.Exists < 0.9 && !j.plan.Input.Query.Grouped

	switch {
	case j.splitsSubqueryGroups(out), j.hasJump(out), v.Coarse:
		return result.NotSmooth
	case v.Outlying, v.Outweighed, v.FewestRelatedUnits < result.MinUnits, v.Hits < unseen.Small:
		return result.FewRows
	case math.Abs(v.CurvatureSkew) > maxCurvatureSkew:
		return result.Skewed
	case selected:
		return result.Biased
	}
	return ""
}

// splitsSubqueryGroups reports whether the subsets of the little bootstraps
// would each see only a part of a subquery's groups.
func (j job) splitsSubqueryGroups(out *outcome) bool {
	return j.plan.Method == planner.LittleBootstraps && out.solved.circuit.HasGroupedSubquery()
}

// hasJump reports whether the query has a construct that is not smooth, such as a maximum.
// Its interval takes percentiles.
func (j job) hasJump(out *outcome) bool {
	return out.program != nil && out.program.NotSmooth != "" && !j.splitsSubqueryGroups(out)
}

func warnOfStrata(b *result.Builder, rows []annotation.Row) {
	var singleton, outweighed bool
	for _, row := range rows {
		for _, v := range row.Values {
			singleton = singleton || v.SingletonStratum && !v.Certain
			outweighed = outweighed || v.Outweighed && !v.Certain && v.Units >= result.MinUnits
		}
	}

	if singleton {
		b.Warn(result.FewRows, "a stratum has only one sampled row or cluster, "+
			"so its share of the variance is unknown and left out: merge it with a similar stratum")
	}
	if outweighed {
		b.Warn(result.FewRows, "the sample has too few matches in a stratum of heavy rows, "+
			"where one more or less would move an estimate far: "+
			"leave that stratum out by a condition, or use a uniform sample")
	}
}
