// Package result turns what a method has found into an answer: intervals, warnings and rows.
//
// A method gives a Builder the Evidence for each estimated cell. The builder applies the one set of
// rules for intervals and for reliability, so that all methods agree on them.
//
// The types of this file are the engine's own. The root package documents their fields,
// and copies them to the released types, which therefore need not change when these do.
package result

import (
	"math"
	"time"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample"
)

// Result is a query's answer and how far to trust it.
type Result struct {
	Method, Reason string
	Samples        []sample.Summary
	Confidence     float64
	Columns        []Column
	Rows           []Row
	Warnings       Warnings
	Simultaneous   []Simultaneous
	Guarantee      *Guarantee
	Elapsed        time.Duration
}

// Column describes one output column.
type Column struct {
	Name, Type string
	Estimated  bool
}

// Row is one row of an answer.
type Row struct {
	Exists              float64
	InAnswer, Undecided bool
	Values              []Value
}

// Certain returns the row's values in the columns that are not estimated.
func (r Row) Certain(columns []Column) []Value {
	var values []Value
	for i, column := range columns {
		if !column.Estimated {
			values = append(values, r.Values[i])
		}
	}
	return values
}

// Value is one cell: an Estimate in an estimated column, else a plain value.
type Value struct {
	Plain    any
	Estimate *Estimate
}

// Estimate is an estimated cell. A nil field is NULL or undefined.
type Estimate struct {
	Value, Mean, StdError *float64
	Lower, Upper          *float64
	Quantiles             []Quantile
	Reliable              bool
	Units                 int64
	Replicates            []float64

	// Bootstrap is the distribution that Mean and StdError describe.
	Bootstrap Bootstrap
	// Evidence is kept only for simultaneous intervals.
	Evidence *Evidence
}

// HasInterval reports whether both bounds are known.
func (est *Estimate) HasInterval() bool { return est.Lower != nil && est.Upper != nil }

// Bounded returns an estimate whose bounds are guaranteed.
func Bounded(value, lower, upper float64) *Estimate {
	return &Estimate{Value: Finite(value), Lower: Finite(lower), Upper: Finite(upper), Reliable: true}
}

// Exactly returns the estimate that a number from the engine is.
func Exactly(number any) *Estimate {
	x := plain.Float(number)
	return Bounded(x, x, x)
}

// Finite returns a pointer to x, or nil if it is NaN or infinite.
func Finite(x float64) *float64 {
	if !formula.Finite(x) {
		return nil
	}
	return &x
}

// Bootstrap is a bootstrap distribution with its correction.
type Bootstrap struct {
	// Distribution is nil when the value is always NULL.
	Distribution gaussian.Distribution
	// Factor is what the correction multiplies its variance by.
	Factor float64
}

// StdError returns the corrected standard deviation.
func (b Bootstrap) StdError() float64 { return math.Sqrt(b.Factor) * b.Distribution.StdDev() }

// Quantile returns that of the distribution, widened about its mean by the correction.
func (b Bootstrap) Quantile(p float64) float64 {
	if b.Factor == 1 {
		return b.Distribution.Quantile(p)
	}

	mean := b.Distribution.Mean()
	return mean + math.Sqrt(b.Factor)*(b.Distribution.Quantile(p)-mean)
}

// Quantile is the value below which a share P of a distribution lies.
type Quantile struct {
	P, Value float64
}

// Guarantee says that all of a result's bounds and decided rows are right, except with probability Delta.
type Guarantee struct {
	Delta    float64
	Bounder  string
	RowsRead int64
	Settled  bool
}

// Simultaneous promises that at least AtLeast of a column's Of intervals hold.
type Simultaneous struct {
	Column      string
	AtLeast, Of float64
	Multiplier  float64
	Solver      string
	Misses      []float64
	Step        float64
	Unreliable  int
	Repaired    bool
}
