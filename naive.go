package abmq

import (
	"cmp"
	"context"
	"errors"
	"math"
	"regexp"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/method/resample"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// naive runs the naive bootstrap: on the user's own text for resampled
// tables, and on the scaled plan for stored samples.
func (st *statement) naive(ctx context.Context, rt *route, r *reporter) ([]Column, []Row, error) {
	if err := st.check(ctx); err != nil {
		return nil, nil, err
	}
	varying, err := st.varying(ctx, rt)
	if err != nil {
		return nil, nil, duckdb.WrapError(ctx, err, st.sql)
	}
	job := resample.Job{Designs: rt.designs, Estimated: varying, Trials: st.trials, Seed: st.seed}
	if job.SQL, job.Args = st.render(st.estimated(rt)); len(rt.stored) > 0 {
		job.Over = func(resamples []*algebra.Table) string {
			text, _ := st.render(formula.Plain(rt.plan).Reading(rt.tables(), resamples))
			return text
		}
		if len(rt.soundness.Checks) > 0 && !design.AllWhole(rt.designs) {
			r.warn("missing_groups", "rows that have no sampled row behind them are missing: use the exact method to see them all")
		}
	}
	doubt, few := "", slices.ContainsFunc(rt.designs, func(d *design.Design) bool { return d.Units() < fewestUnits })
	if eligibility.Extreme(rt.plan, rt.tables()) || rt.opaque() && extremeCall.MatchString(st.sql) {
		doubt = "not_smooth"
	}
	outcome, err := resample.Run(ctx, st.db.engine.DB, st.db.engine, job)
	if err != nil {
		blamed := duckdb.WrapError(ctx, err, job.SQL)
		if errors.Is(err, resample.ErrTrial) && errors.Is(blamed, fault.ErrData) {
			blamed = fault.New(fault.ErrData, "the query runs on the sample but fails on a resample, where rows repeat or are missing: %v", blamed)
		}
		return nil, nil, blamed
	}
	columns := make([]Column, len(outcome.Columns))
	for i, c := range outcome.Columns {
		if columns[i] = (Column{Name: c.Name, Estimated: outcome.Estimated[i]}); !outcome.Estimated[i] {
			columns[i].Type = c.Type
		}
		if varying[i] && !outcome.Estimated[i] {
			r.warn("not_smooth", "column "+c.Name+" varies with the sample but is not a number, so each of its values is a row of its own: read its probability")
		}
	}
	outputs := make([]output, len(columns))
	for _, o := range rt.outputs(columns) {
		outputs[o.column] = o
	}
	var rows []Row
	ambiguous := false
	for _, tallied := range outcome.Rows {
		if ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		row := Row{Exists: float64(tallied.Seen) / float64(st.trials), InAnswer: tallied.InAnswer, Values: make([]Value, len(columns))}
		if !row.InAnswer && row.Exists < st.minExists {
			continue
		}
		for i, estimated := range outcome.Estimated {
			if !estimated {
				row.Values[i].Plain = tallied.Plain[i]
				continue
			}
			replicates := finiteValues(tallied.Replicates[i])
			e := replicated(tallied.Estimates[i], replicates)
			if st.keepReplicates || st.joint() {
				e.replicates = append(tallied.Replicates[i], slices.Repeat([]float64{math.NaN()}, st.trials-len(tallied.Replicates[i]))...)
			}
			if tallied.Ambiguous {
				e.warned, ambiguous = true, true
			} else if len(replicates) < st.trials || few {
				e.doubt = "few_rows" // A value that some resamples lack rests on few rows.
			}
			e.doubt, e.warned = cmp.Or(doubt, e.doubt), e.warned || rt.doubt.Code != ""
			e.factor, e.certain = design.Undrawn(rt.designs), design.AllWhole(rt.designs)
			e.output = outputs[i]
			row.Values[i].Estimate = r.cell(e)
		}
		rows = append(rows, row)
	}
	if ambiguous {
		r.warn("not_smooth", "some rows differ only in their estimates, so they were matched across resamples by their order: "+
			"select every grouping column")
	}
	return columns, rows, nil
}

// extremeCall matches a call that may take an extreme, in SQL that has no plan.
var extremeCall = regexp.MustCompile(`(?i)\b(arg_?)?(min|max)(_by)?\s*\(`)

// opaque reports whether a part of the query that has no plan form may read the sample.
func (rt *route) opaque() bool {
	return rt.plan == nil || eligibility.Opaque(&algebra.Source{Query: rt.plan}, rt.tables()) != nil
}

// varying tells which of the query's columns a resample changes.
func (st *statement) varying(ctx context.Context, rt *route) ([]bool, error) {
	if len(rt.stored) > 0 || !rt.opaque() {
		return rt.tables().Estimated(rt.plan), nil
	}
	columns, err := st.db.engine.Describe(ctx, st.sql, st.args...)
	if err != nil {
		return nil, err
	}
	return syntax.Varies(ctx, st.db.engine, st.sql, columns, rt.tables())
}

// replicated is the evidence of a value's bootstrap replicates.
func replicated(estimate float64, replicates []float64) evidence {
	e := evidence{estimate: estimate, units: math.NaN(), floor: math.Inf(-1)}
	if len(replicates) > 0 {
		law := gaussian.NewDiscrete(replicates, nil)
		e.law, e.skew = law, law.Skew()
	}
	return e
}
