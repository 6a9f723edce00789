// Package random holds the values of a query's narrow stage as random variables: functions of the sums that a
// resample would give each cell. It knows no SQL and no rows. Start at [Model] and [Value].
//
// A cell is a set of sampled rows, of which the engine has returned the moments. Its sums are close to jointly normal
// (Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap", 2014, Theorem 3). Each value takes the cheapest rule
// that suits it:
//
//   - A condition that comes out the same over the whole range of its sides is a constant (their Corollary 2).
//   - A smooth value takes the delta method, to second order and with the third cumulant (linear.go, curvature.go).
//   - Anything else is integrated over worlds: stratified draws of the cells' sums (worlds.go, draw.go).
//
// No rule takes a seed: the same calls in the same order give the same results.
package random
