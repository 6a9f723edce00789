package abmq

import "time"

// Result is a query's answer and how far to trust it.
type Result struct {
	// Method is the method that produced the answer, never Auto.
	Method Method
	// Samples are the samples that were read. An exact answer has none.
	Samples []Sample
	// Confidence is the level of every interval.
	Confidence float64
	Columns    []Column
	// Rows holds the sample's own answer first, in the query's order.
	Rows     []Row
	Warnings []Warning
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
	Values   []Value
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
}

// Quantile is the value below which a share P of the bootstrap distribution lies.
type Quantile struct {
	P, Value float64
}

// Warning is a reason for care, with its remedy.
type Warning struct {
	// Code is one of few_rows, skewed, degenerate, biased, missing_groups,
	// not_smooth, stale_sample and exact_fallback.
	Code    string
	Message string
}

// Sample describes a stored sample, or a table that is resampled as it stands.
type Sample struct {
	Name  string
	Table string
	Rows  int64
	// Population is the row count of the table when the sample was drawn,
	// and 0 for a resampled table.
	Population int64
	Seed       int64
}

// Explanation says how a query would be answered.
type Explanation struct {
	// Plan is the bound, canonical plan as an indented tree.
	Plan string
	// Dependencies are the functional dependencies in use, written (a)-->(b,c).
	Dependencies []string
	// Verdict says whether the query has an analytic form, and why.
	Verdict string
	Samples []Sample
	Method  Method
	// SQL is the statement that the engine would run.
	SQL string
}
