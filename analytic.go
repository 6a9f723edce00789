package abmq

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/annotation"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/design"
	"github.com/abmq/abmq/internal/simulate"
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
	if errors.Is(err, annotation.ErrRough) || !settled {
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
	rt.roots, rt.leastUnits = answer.roots, math.Inf(1)
	rare, lonely := 0, false
	var units []float64
	for i, law := range answer.laws {
		if ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		answer.laws[i].Values = nil // The estimates take over their memory.
		values, most := law.Values, 0.0
		for j, column := range answer.columns {
			if column.Estimated {
				answer.rows[i].Values[j].Estimate = rt.estimate(report, law, values[0])
				if most, lonely = max(most, values[0].Units), lonely || values[0].Lonely; values[0].Certain {
					most = math.Inf(1)
				}
				values = values[1:]
			}
		}
		if law.InAnswer || law.Exists > 0.1 {
			units = append(units, most)
		}
		if law.InAnswer && law.Exists < 0.9*law.Drawn {
			rt.leastUnits = min(rt.leastUnits, most)
		}
		if law.Drawn < 0.9 {
			rare++
		}
	}
	if slices.Sort(units); len(units) > 0 {
		rt.typicalUnits = units[len(units)/2]
	}
	if lonely {
		report.warn("few_rows", "a stratum has only one sampled row or cluster, so its share of the variance is unknown and left out: merge it with a similar stratum")
	}
	if len(rt.stored) > 0 && len(rt.plan.Keys) > 0 && (rare > 0 || len(answer.rows) == 0) && !design.AllWhole(rt.designs) {
		report.warn("missing_groups", fmt.Sprintf("%d of %d groups rest on one or two sampled rows, so the sample has probably missed others%s",
			rare, len(answer.rows), cmp.Or(st.suggestStrata(rt), ": use a larger sample or the exact method")))
	}
	return answer.columns, answer.rows, nil
}

// estimate reports one cell. The interval ignores HAVING, which would narrow
// it without cause; the bootstrap distribution is the one given HAVING.
func (rt *route) estimate(report *reporter, row annotation.Row, v annotation.Value) *Estimate {
	e := evidence{
		estimate: v.Estimate, law: v.Law, skew: v.Skew, units: v.Units, freedom: v.Freedom, factor: v.Factor, floor: v.Floor,
		certain: v.Certain, ranked: v.Ranked, acceleration: v.Acceleration, replicates: v.Replicates, influence: v.Influence,
		warned: rt.doubt.Code != "" || v.Lonely,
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
	case rt.method == LittleBootstraps && rt.circuit.Keyed():
		e.doubt = "not_smooth"
	case rt.program != nil && rt.program.Rough != "":
		e.doubt, e.ranked = "not_smooth", true
	case v.Coarse:
		e.doubt = "not_smooth"
	case v.Outlying:
		e.doubt = "few_rows"
	case math.Abs(v.Bend) > maxBend:
		e.doubt = "skewed"
	case row.Exists < 0.9*row.Drawn:
		e.doubt = "biased"
	}
	rt.shifted = rt.shifted || rt.program != nil && len(rt.program.Blocks) > 1 && e.units >= fewestUnits && e.shifted()
	out := report.cell(e)
	if row.Selected() {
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
	if reason, ok := duckdb.TypeFault(err); ok {
		return inexpressible(reason)
	}
	return duckdb.Fault(ctx, err, st.sql)
}
