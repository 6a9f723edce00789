package abmq

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"

	"github.com/abmq/abmq/internal/annotation"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/plain"
)

// maxBend is the most skew that a formula's curvature may add before the delta
// method is in doubt. A ratio reaches it when its denominator is uncertain by about a tenth.
const maxBend = 0.6

// analytic runs the route's sketch, and once more with centred values if its moments cancel.
func (st *statement) analytic(ctx context.Context, rt *route, report *reporter) ([]Column, []Row, error) {
	answer, err := st.readSketch(ctx, rt.sketch, rt.samples[0].Rows)
	if errors.Is(err, annotation.ErrCancellation) {
		options := annotation.Options{FanOut: !rt.dependencies.OneRowPerUnit, Centre: true}
		if rt.sketch, err = annotation.Rewrite(rt.plan, rt.scan, options); err == nil {
			answer, err = st.readSketch(ctx, rt.sketch, rt.samples[0].Rows)
		}
	}
	if err != nil {
		return nil, nil, st.explainFailure(ctx, err)
	}
	whole := rt.stored != nil && rt.stored.Rows == rt.stored.Population
	rare := 0
	for i, law := range answer.laws {
		values := law.Values
		for j, column := range answer.columns {
			if column.Estimated {
				answer.rows[i].Values[j].Estimate = rt.estimate(report, law, values[0], whole)
				values = values[1:]
			}
		}
		if law.Drawn < 0.9 {
			rare++
		}
	}
	if rt.stored != nil && !whole && len(rt.plan.Keys) > 0 && (rare > 0 || len(answer.rows) == 0) {
		report.warn("missing_groups", fmt.Sprintf("%d of %d groups rest on one or two sampled rows, so the sample has probably "+
			"missed others: use a larger sample or the exact method", rare, len(answer.rows)))
	}
	return answer.columns, answer.rows, nil
}

// estimate reports one cell. The interval ignores HAVING, which would narrow
// it without cause; the bootstrap distribution is the one given HAVING.
func (rt *route) estimate(report *reporter, row annotation.Row, v annotation.Value, whole bool) *Estimate {
	e := rt.evidence(v, whole)
	if row.Exists < 0.9*row.Drawn && !whole {
		e.doubt = cmp.Or(e.doubt, "biased")
	}
	out := report.cell(e)
	if row.Selected() {
		report.describe(out, v.Selected)
	}
	if !row.InAnswer {
		out.Value = nil
	}
	return out
}

// evidence restates a value for the reporter. whole means that the sample is the entire table.
func (rt *route) evidence(v annotation.Value, whole bool) evidence {
	e := evidence{estimate: v.Estimate, law: v.Law, skew: v.Skew, units: v.Units, floor: v.Floor, certain: v.Certain || whole}
	if rt.stored == nil {
		e.floor = min(e.floor, 0) // Unscaled, a count estimates its own mean, which can be less.
	}
	switch {
	case rt.stale:
		e.doubt = "stale_sample"
	case v.Coarse && !e.certain:
		e.doubt = "not_smooth"
	case math.Abs(v.Bend) > maxBend:
		e.doubt = "skewed"
	}
	return e
}

// explainFailure turns an error of the rewritten query into one about the user's own.
func (st *statement) explainFailure(ctx context.Context, err error) error {
	if invalid := st.check(ctx); invalid != nil {
		return invalid
	}
	if reason, ok := duckdb.TypeFault(err); ok {
		return fault.New(fault.ErrUnsupported, "an aggregate over values that are not numbers, or a construct that the rewritten query "+
			"cannot express, is not supported by the analytic method (%s)", reason)
	}
	return duckdb.Fault(ctx, err, st.sql)
}

// sketched is an answer whose estimated cells are still to be reported.
type sketched struct {
	columns []Column
	rows    []Row
	laws    []annotation.Row
}

func (st *statement) readSketch(ctx context.Context, sketch *annotation.Sketch, n int64) (sketched, error) {
	text, args := st.render(sketch.Query)
	rows, err := st.db.engine.DB.QueryContext(ctx, text, args...)
	if err != nil {
		return sketched{}, err
	}
	defer rows.Close()
	types, err := rows.ColumnTypes()
	if err != nil {
		return sketched{}, err
	}
	out := sketched{columns: make([]Column, len(sketch.Estimated))}
	var certain []int
	for i, estimated := range sketch.Estimated {
		if out.columns[i].Estimated = estimated; !estimated {
			out.columns[i].Type = types[len(certain)].DatabaseTypeName()
			certain = append(certain, i)
		}
	}
	figures := make([]float64, sketch.Figures)
	targets := make([]any, len(certain), len(types))
	for i := range figures {
		targets = append(targets, (*figure)(&figures[i]))
	}
	for rows.Next() {
		row := Row{Values: make([]Value, len(out.columns))}
		for i, column := range certain {
			targets[i] = &row.Values[column].Plain
		}
		if err := rows.Scan(targets...); err != nil {
			return sketched{}, err
		}
		law, err := sketch.Read(figures, float64(n), st.minExists)
		if err != nil {
			return sketched{}, err
		}
		if law.Values != nil {
			row.Exists, row.InAnswer = law.Exists, law.InAnswer
			out.rows, out.laws = append(out.rows, row), append(out.laws, law)
		}
	}
	return out, rows.Err()
}

// figure scans a number, with NaN for NULL.
type figure float64

var _ sql.Scanner = (*figure)(nil)

func (f *figure) Scan(src any) error {
	*f = figure(plain.Float(src))
	return nil
}
