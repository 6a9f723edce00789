package abmq

import (
	"math"
	"time"

	"github.com/abmq/abmq/internal/result"
)

// Result is a query's answer and how far to trust it.
type Result struct {
	// Method is the method that produced the answer, never Auto.
	Method Method
	// Reason says why Auto did not take the method that it prefers to this one, or is empty.
	Reason string
	// Samples are the samples that were read. An exact answer has none.
	Samples []Sample
	// Confidence is the level of every interval, or the probability of each promise in Simultaneous.
	Confidence float64
	Columns    []Column
	// Rows holds the sample's own answer first, in the query's order.
	Rows     []Row
	Warnings []Warning
	// Simultaneous has an entry for each estimated column, under AtLeast or AtLeastShare.
	Simultaneous []Simultaneous
	// Guarantee is set by the Guaranteed method.
	Guarantee *Guarantee
	// Elapsed includes parsing and post-processing.
	Elapsed time.Duration
}

// Column describes one output column.
type Column struct {
	Name string
	// Type is the SQL type of a column that is not estimated, such as DATE.
	Type string
	// Estimated is true when the column's values change from sample to sample.
	Estimated bool
}

// Row is one row of an answer.
type Row struct {
	// Exists is the probability that a resample returns the row.
	Exists float64
	// InAnswer is true when the query on the sample itself returns the row.
	InAnswer bool
	// Undecided is true, and Exists 0, while a Guaranteed scan has yet to settle the row.
	Undecided bool
	Values    []Value
}

// Value is one cell: an Estimate in an estimated column, else a plain value.
type Value struct {
	// Plain is the value as the DuckDB driver returns it; nil is NULL.
	Plain any
	// Estimate is nil unless the column is estimated.
	Estimate *Estimate
}

// Estimate is an estimated cell. A nil field is NULL or undefined; no field is NaN or infinite.
type Estimate struct {
	// Value is the query's value on the sample itself.
	Value *float64
	// Mean and StdError describe the bootstrap distribution, given that the
	// row exists and the value is not NULL.
	Mean, StdError *float64
	// Lower and Upper bound the interval for the true value.
	Lower, Upper *float64
	// Quantiles of the bootstrap distribution, in the order asked for.
	Quantiles []Quantile
	// Reliable is false when the interval should not be trusted. A warning says why.
	Reliable bool
	// Units counts the sampled rows or clusters behind the value, or behind a subquery
	// that it reads if those are fewer. It is 0 if the method cannot tell.
	Units int64
	// Replicates, under KeepReplicates, holds the value in each trial before any
	// correction. Here alone NaN occurs, where the row is absent or the value NULL.
	Replicates []float64

	// bootstrap is the distribution that Mean describes.
	bootstrap result.Bootstrap
}

// Quantile returns any quantile of the bootstrap distribution, or NaN if there is none.
func (e Estimate) Quantile(p float64) float64 {
	if e.bootstrap.Distribution == nil || !(p > 0 && p < 1) {
		return math.NaN()
	}
	return e.bootstrap.Quantile(p)
}

// Quantile is the value below which a share P of the bootstrap distribution lies.
type Quantile struct {
	P, Value float64
}

// Guarantee says that all of a result's bounds and decided rows are right, except with probability Delta.
type Guarantee struct {
	Delta   float64 `json:"delta"`
	Bounder string  `json:"bounder"`
	// RowsRead counts rows of the scramble, each once.
	RowsRead int64 `json:"rows_read"`
	// Settled is true once every stopping condition is met.
	Settled bool `json:"settled"`
}

// Simultaneous promises that, with the result's Confidence, at least AtLeast of
// a column's Of intervals hold. With Scores, both are total scores.
type Simultaneous struct {
	Column string `json:"column"`
	// Of counts the intervals in the sample's own answer.
	AtLeast float64 `json:"at_least"`
	Of      float64 `json:"of"`
	// Multiplier is how many standard errors a normal interval of the same level reaches to each side.
	Multiplier float64 `json:"multiplier"`
	// Solver is the one that was asked for, or else one of them, "independent" or "bound".
	Solver Solver `json:"solver"`
	// Misses[k] is the probability that exactly k intervals miss, among all groups
	// that HAVING or LIMIT chose from. With Scores, it is that of a total of k times Step.
	Misses []float64 `json:"misses"`
	Step   float64   `json:"-"`
	// Unreliable counts the intervals that are, and so put the promise in doubt.
	Unreliable int `json:"unreliable"`
	// Repaired is true if the estimated covariance was not positive semidefinite, and was made so.
	Repaired bool `json:"repaired"`
}

// Warning is a reason for care, with its remedy.
type Warning struct {
	// Code is one of few_rows, skewed, degenerate, biased, missing_groups,
	// not_smooth, stale_sample, needs_refresh and exact_fallback.
	Code    string
	Message string
}

// Sample describes a stored sample, or a table that is resampled as it stands.
type Sample struct {
	Name  string
	Table string
	// Units counts what was drawn: rows, or whole clusters.
	Rows, Units int64
	// Population is the row count of the table when the sample was drawn, plus Appended, or
	// the one declared. It is 0 for a resampled table.
	Population int64
	Seed       int64
	// Design says in words how a stored sample was drawn.
	Design string
	// Appended counts the rows that were added to the table since the draw, and that a query has read whole.
	Appended int64
}
