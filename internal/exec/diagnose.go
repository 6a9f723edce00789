package exec

import (
	"context"

	"github.com/abmq/abmq/internal/method/simulate"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

// Diagnosis holds the steps of the large-sample diagnostic for each estimated cell of an answer.
type Diagnosis struct {
	Answer *result.Result
	Cells  []CellDiagnosis
}

// CellDiagnosis is the diagnosis of one cell. Key holds its row's values that are not estimated.
type CellDiagnosis struct {
	Key    []result.Value
	Column string
	Works  bool
	Steps  []simulate.Step
}

// Diagnose tests whether the bootstrap works for a query on its sample.
func Diagnose(ctx context.Context, req Request) (*Diagnosis, error) {
	// The diagnostic draws its own resamples. It needs only the circuit, which the least simulation gives.
	settings := &req.Settings
	settings.Method = planner.OnDemand
	settings.Trials = 2
	settings.Interval = result.IntervalAuto
	settings.Correction = planner.CorrectionNone
	settings.AtLeast, settings.AtLeastShare = 0, 0

	return protect(ctx, req.DB, func() (*Diagnosis, error) {
		ctx, c, err := begin(ctx, req)
		if err != nil {
			return nil, err
		}
		out, err := c.tryPlans(ctx, execute)
		if err != nil {
			return nil, err
		}

		simulation := newSimulation(ctx, c.query.Settings, out.solved)
		steps, err := simulate.Diagnose(ctx, simulation, settings.Confidence)
		if err != nil {
			return nil, err
		}
		return newDiagnosis(out, steps), nil
	})
}

// newDiagnosis takes the steps of each estimated output of each of the circuit's rows.
func newDiagnosis(out *outcome, steps [][][]simulate.Step) *Diagnosis {
	d := &Diagnosis{Answer: out.result}
	for i, row := range out.result.Rows {
		if !row.InAnswer {
			continue
		}

		key := row.Certain(out.result.Columns)
		outputs := steps[out.solved.roots[i]]
		for _, column := range out.result.Columns {
			if !column.Estimated {
				continue
			}
			cell := CellDiagnosis{Key: key, Column: column.Name, Works: simulate.Passes(outputs[0]), Steps: outputs[0]}
			d.Cells = append(d.Cells, cell)
			outputs = outputs[1:]
		}
	}
	return d
}
