package abmq

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/method/simulate"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// maxBend is the most skew that a formula's curvature may add before the delta
// method is in doubt. A ratio reaches it when its denominator is uncertain by about a tenth.
const maxBend = 0.6

// distribute finds the answer's distributions: from the sketch if the route has
// one and the data allows, and else from the circuit.
func (st *statement) distribute(ctx context.Context, rt *route) (sketched, error) {
	if rt.sketch == nil {
		return st.solve(ctx, rt)
	}
	answer, err := st.readSketch(ctx, rt.sketch)
	if errors.Is(err, annotation.ErrCancellation) {
		if err = st.rewrite(rt, true); err == nil {
			answer, err = st.readSketch(ctx, rt.sketch)
		}
	}
	answer, settled := rt.withinLimit(answer)
	if errors.Is(err, annotation.ErrNotNormal) || !settled {
		if err := st.compile(ctx, rt, st.minExists); err != nil {
			return sketched{}, err
		}
		return st.solve(ctx, rt)
	}
	if err != nil {
		return sketched{}, st.explainFailure(ctx, err)
	}
	return answer, nil
}

func (st *statement) analytic(ctx context.Context, rt *route, report *reporter) ([]Column, []Row, error) {
	answer, err := st.distribute(ctx, rt)
	if err != nil {
		return nil, nil, err
	}

	warnOfStrata(report, answer.laws)

	outputs := rt.outputs(answer.columns)
	rt.roots, rt.decidingUnits = answer.roots, math.Inf(1)
	var units []float64
	rare := 0
	for i, law := range answer.laws {
		if ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		answer.laws[i].Values = nil // The estimates take over their memory.
		for j, o := range outputs {
			answer.rows[i].Values[o.column].Estimate = rt.estimate(report, law, law.Values[j], o)
		}

		most := mostUnits(law)
		if law.InAnswer || law.Exists > 0.1 {
			units = append(units, most)
		}
		if law.InAnswer {
			rt.decidingUnits = min(rt.decidingUnits, law.Deciding)
		}
		if law.Drawn < 0.9 || most < unseen.Rare && law.Drawn < 1-math.Exp(0.5-unseen.Rare) {
			rare++
		}
	}
	slices.Sort(units)
	if len(units) > 0 {
		rt.typicalUnits = units[len(units)/2]
	}

	return answer.columns, answer.rows, st.warnOfMissingRows(ctx, rt, report, answer, rare)
}

// mostUnits returns the units behind the best supported value of a row.
func mostUnits(row annotation.Row) (most float64) {
	for _, v := range row.Values {
		if v.Certain {
			return math.Inf(1)
		}
		most = max(most, v.Units)
	}
	return most
}

func warnOfStrata(report *reporter, rows []annotation.Row) {
	var lonely, outweighed bool
	for _, row := range rows {
		for _, v := range row.Values {
			lonely = lonely || v.SingletonStratum && !v.Certain
			outweighed = outweighed || v.Outweighed && !v.Certain && v.Units >= fewestUnits
		}
	}

	if lonely {
		report.warn("few_rows", "a stratum has only one sampled row or cluster, so its share of the variance is unknown and left out: merge it with a similar stratum")
	}
	if outweighed {
		report.warn("few_rows", "the sample has too few matches in a stratum of heavy rows, where one more or less would move an estimate far: "+
			"leave that stratum out by a condition, or use a uniform sample")
	}
}

// estimate reports one cell. The interval ignores HAVING, which would narrow
// it without cause; the bootstrap distribution is the one given HAVING.
func (rt *route) estimate(report *reporter, row annotation.Row, v annotation.Value, o output) *Estimate {
	e := evidence{
		estimate: v.Estimate, law: v.Distribution, variance: v.Variance, skew: v.Skew, units: v.Units, hits: v.Hits, freedom: v.DegreesOfFreedom, factor: v.Factor, floor: v.Floor,
		certain: v.Certain, ranked: v.Ranked, acceleration: v.Acceleration, replicates: v.Replicates, influence: v.Influence,
		warned: rt.doubt.Code != "" || v.SingletonStratum && !v.Certain, output: o,
	}
	if len(rt.designs) == 1 { // The variance of a join of samples is no sum over independent units.
		e.allowForTail()
	}
	if len(rt.stored) == 0 {
		e.floor = min(e.floor, 0) // Unscaled, a count estimates its own mean, which can be less.
	}
	if rt.method == LittleBootstraps { // Each subset needs a third of the usual units.
		e.units = min(e.units, math.Ceil(3*e.units/float64(simulate.Parts(simulate.Urns(rt.designs)))))
	}
	switch {
	case e.certain:
	case rt.method == LittleBootstraps && rt.circuit.HasGroupedSubquery():
		e.doubt = "not_smooth"
	case rt.program != nil && rt.program.NotSmooth != "":
		e.doubt, e.ranked = "not_smooth", true
	case v.Coarse:
		e.doubt = "not_smooth"
	case v.Outlying, v.Outweighed, v.Least < fewestUnits, v.Hits < unseen.Small:
		e.doubt = "few_rows"
	case math.Abs(v.CurvatureSkew) > maxBend:
		e.doubt = "skewed"
	case row.Exists < 0.9*row.Drawn, row.Exists < 0.9 && !rt.plan.Grouped: // A subquery's HAVING or LIMIT lowers Drawn too.
		e.doubt = "biased"
	}
	rt.shifted = rt.shifted || rt.program != nil && len(rt.program.Blocks) > 1 && e.units >= fewestUnits && !e.certain && e.shifted()
	out := report.cell(e)
	if row.Selected() && !e.certain && !o.label {
		report.describe(out, v.Selected, v.Factor)
	}
	if !row.InAnswer {
		out.Value = nil
	}
	return out
}

// explainFailure turns an error of the rewritten query into one about the user's own.
func (st *statement) explainFailure(ctx context.Context, err error) error {
	if invalid := st.check(ctx); invalid != nil {
		return invalid
	}
	if reason, ok := duckdb.BindError(err); ok {
		return inexpressible(reason)
	}
	return duckdb.WrapError(ctx, err, st.sql)
}
