package gaussian

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// Distribution is the distribution of a real random variable.
type Distribution interface {
	Mean() float64
	StdDev() float64
	// Quantile returns the least value with probability p at or below it, or NaN unless p is from 0 to 1.
	Quantile(p float64) float64
}

// NormalQuantile is the quantile function of the standard normal distribution.
// It is infinite at 0 and 1, and NaN unless p is from 0 to 1.
func NormalQuantile(p float64) float64 {
	if !isProbability(p) {
		return math.NaN()
	}
	return mathext.NormalQuantile(p)
}

// isProbability and isConfidence are false for NaN.
func isProbability(p float64) bool { return 0 <= p && p <= 1 }
func isConfidence(c float64) bool  { return 0 < c && c < 1 }

func clamp(x, least, greatest float64) float64 { return min(max(x, least), greatest) }
