// Package gaussian turns moments and bootstrap replicates into distributions and confidence intervals.
//
// Start with [Distribution], of which there are two kinds:
//
//   - [Skewed] is built from a mean, a standard deviation and a skewness.
//   - [Discrete] is built from a list of values, such as bootstrap replicates.
//
// Three functions give confidence intervals:
//
//   - [Hall] needs only an estimate, its standard error and its skewness.
//   - [BCaLevels] says which quantiles of a bootstrap distribution to take.
//   - [ClopperPearson] is exact for a proportion.
//
// # Input out of range
//
// No function panics or returns an error. One that is asked what has no answer, such as the quantile at 1.5 or the
// mean of no values, returns NaN. A confidence must lie strictly between 0 and 1.
//
// The package is pure Go and needs no database, so it can be used by itself.
package gaussian
