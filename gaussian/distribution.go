// Package gaussian turns moments and replicates into distributions and
// confidence intervals.
package gaussian

import "gonum.org/v1/gonum/mathext"

// Distribution is the law of a real random variable.
type Distribution interface {
	Mean() float64
	StdDev() float64
	// Quantile returns the least value with probability p at or below it.
	// p must lie between 0 and 1.
	Quantile(p float64) float64
}

// NormalQuantile is the quantile function of the standard normal distribution.
func NormalQuantile(p float64) float64 { return mathext.NormalQuantile(p) }
