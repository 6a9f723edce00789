package abmq

import (
	"context"
	"slices"

	"github.com/abmq/abmq/internal/exec"
	"github.com/abmq/abmq/internal/result"
)

// Comparison sets the analytic answer beside a simulation's.
type Comparison struct {
	Analytic, Simulated *Result
	// Trials is the number of simulated resamples.
	Trials int
	// Cells follows the analytic rows, then those that only the simulation returned.
	Cells []CellComparison
}

// CellComparison is one estimated cell under both methods. A query with no
// estimated column has one for each row, without a column or estimates.
type CellComparison struct {
	// Key holds the row's values that are not estimated.
	Key    []Value
	Column string
	// AnalyticExists and SimulatedExists are 0 for a method that did not return the row.
	AnalyticExists, SimulatedExists float64
	// Analytic and Simulated are nil for a method that did not return the row.
	Analytic, Simulated *Estimate
	// Agrees is true when the values agree to 1e-9 and the existence
	// probabilities to 0.04. For a row in at least 30% of the resamples, the
	// means must also agree to 0.15 standard errors, the standard errors to
	// 10%, and the quantiles to 0.3 standard errors, plus one step for whole
	// numbers. With few trials, the simulation's own noise can exceed these limits.
	Agrees bool
	// Errors measures the differences, and Noise what the simulation's own noise makes them on average.
	Errors, Noise Discrepancy
}

// Discrepancy measures how far two distributions of a cell lie apart. A
// relative error is nil where the simulated value is 0 or missing.
type Discrepancy struct {
	// Mean, StdError and Exists are relative errors. Quantiles and Interval are
	// the means of those of each quantile, and of both bounds.
	Mean, StdError, Quantiles, Interval, Exists *float64
	// KS is the Kolmogorov-Smirnov distance.
	KS *float64
}

// Compare answers a query analytically and by simulation: by the one that WithMethod names,
// or else by Naive, and on a server by OnDemand. The defaults are CorrectionNone and IntervalPercentile.
func (db *DB) Compare(ctx context.Context, sql string, opts ...Option) (*Comparison, error) {
	defaults := []Option{WithCorrection(CorrectionNone), WithInterval(IntervalPercentile)}
	request := db.request(sql, slices.Concat(defaults, opts))

	analytic, simulated, err := exec.Both(ctx, request)
	if err != nil {
		return nil, err
	}
	cells := result.Compare(analytic, simulated, request.Settings.Trials)

	estimates := exportedEstimates{}
	return &Comparison{
		Analytic:  estimates.exportResult(analytic),
		Simulated: estimates.exportResult(simulated),
		Trials:    request.Settings.Trials,
		Cells:     exportEach(cells, estimates.exportCell),
	}, nil
}

// exportedEstimates holds the copy of each estimate, so that a comparison's cells point into its results.
type exportedEstimates map[*result.Estimate]*Estimate

func (copies exportedEstimates) exportResult(res *result.Result) *Result {
	rows := slices.Clone(res.Rows)
	out := exportResult(res)
	for i, row := range rows {
		for j, v := range row.Values {
			copies[v.Estimate] = out.Rows[i].Values[j].Estimate
		}
	}
	return out
}

func (copies exportedEstimates) exportCell(c result.CellComparison) CellComparison {
	return CellComparison{
		Key:             exportValues(c.Key),
		Column:          c.Column,
		AnalyticExists:  c.AnalyticExists,
		SimulatedExists: c.SimulatedExists,
		Analytic:        copies[c.Analytic],
		Simulated:       copies[c.Simulated],
		Agrees:          c.Agrees,
		Errors:          Discrepancy(c.Errors),
		Noise:           Discrepancy(c.Noise),
	}
}
