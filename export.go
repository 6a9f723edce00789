package abmq

import (
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample"
)

// exportResult copies one of the engine's results to the released types.
// It drops each row once that is copied, so that a large result is not held twice.
func exportResult(res *result.Result) *Result {
	out := &Result{
		Method:       Method(res.Method),
		Reason:       res.Reason,
		Samples:      exportEach(res.Samples, exportSample),
		Confidence:   res.Confidence,
		Columns:      exportEach(res.Columns, func(c result.Column) Column { return Column(c) }),
		Warnings:     exportEach(res.Warnings, func(w result.Warning) Warning { return Warning(w) }),
		Simultaneous: exportEach(res.Simultaneous, exportSimultaneous),
		Guarantee:    (*Guarantee)(res.Guarantee),
		Elapsed:      res.Elapsed,
	}

	if res.Rows != nil {
		out.Rows = make([]Row, len(res.Rows))
	}
	for i, row := range res.Rows {
		out.Rows[i] = exportRow(row)
		res.Rows[i].Values = nil
	}
	return out
}

func exportSample(s sample.Summary) Sample { return Sample(s) }

func exportRow(row result.Row) Row {
	return Row{Exists: row.Exists, InAnswer: row.InAnswer, Undecided: row.Undecided, Values: exportValues(row.Values)}
}

func exportValues(values []result.Value) []Value {
	return exportEach(values, func(v result.Value) Value {
		return Value{Plain: v.Plain, Estimate: exportEstimate(v.Estimate)}
	})
}

func exportEstimate(e *result.Estimate) *Estimate {
	if e == nil {
		return nil
	}
	return &Estimate{
		Value:      e.Value,
		Mean:       e.Mean,
		StdError:   e.StdError,
		Lower:      e.Lower,
		Upper:      e.Upper,
		Quantiles:  exportEach(e.Quantiles, func(q result.Quantile) Quantile { return Quantile(q) }),
		Reliable:   e.Reliable,
		Units:      e.Units,
		Replicates: e.Replicates,
		bootstrap:  e.Bootstrap,
	}
}

func exportSimultaneous(s result.Simultaneous) Simultaneous {
	return Simultaneous{
		Column:     s.Column,
		AtLeast:    s.AtLeast,
		Of:         s.Of,
		Multiplier: s.Multiplier,
		Solver:     Solver(s.Solver),
		Misses:     s.Misses,
		Step:       s.Step,
		Unreliable: s.Unreliable,
		Repaired:   s.Repaired,
	}
}

// exportEach copies a list. A nil one stays nil.
func exportEach[From, To any](list []From, export func(From) To) []To {
	if list == nil {
		return nil
	}

	out := make([]To, len(list))
	for i, item := range list {
		out[i] = export(item)
	}
	return out
}
