package gaussian

import "math"

// Skewed is the shifted log-normal distribution with the given mean, standard
// deviation and skewness. Its quantiles equal the Cornish-Fisher expansion to
// first order in the skewness but, unlike it, never decrease.
type Skewed struct {
	Mu, Sigma, Skew float64
	// Min and Max clip the quantiles, not the moments. Use infinities for no bound.
	Min, Max float64
}

// Mean returns Mu.
func (d Skewed) Mean() float64 { return d.Mu }

// StdDev returns Sigma.
func (d Skewed) StdDev() float64 { return d.Sigma }

// Quantile implements Distribution. A skewness that is not finite counts as none.
func (d Skewed) Quantile(p float64) float64 {
	z := NormalQuantile(p)
	if size := math.Abs(d.Skew); size > 1e-9 && !math.IsInf(size, 0) {
		// The log-normal's coefficient of variation solves cv³ + 3cv = skewness.
		cv := 2 * math.Sinh(math.Asinh(d.Skew/2)/3)
		shape := math.Copysign(math.Sqrt(math.Log1p(cv*cv)), cv)
		z = math.Expm1(shape*z-shape*shape/2) / cv
	}
	return min(max(d.Mu+d.Sigma*z, d.Min), d.Max)
}
