package gaussian

import "math"

// Skewed is the shifted log-normal distribution with the given mean, standard deviation and skewness. Its quantiles
// equal the Cornish-Fisher expansion to first order in the skewness but, unlike it, never decrease.
type Skewed struct {
	// Mu is the mean, Sigma the standard deviation and Skew the skewness. With no skewness it is normal.
	Mu, Sigma, Skew float64
	// Min and Max clip the quantiles, not the moments. If both are 0 there is no bound.
	Min, Max float64
}

// Mean returns Mu.
func (d Skewed) Mean() float64 { return d.Mu }

// StdDev returns Sigma.
func (d Skewed) StdDev() float64 { return d.Sigma }

// Quantile returns the value with probability p at or below it. A skewness that is not finite counts as none.
// The result is NaN unless p is from 0 to 1, Mu is a number, Sigma ≥ 0 and Min ≤ Max.
func (d Skewed) Quantile(p float64) float64 {
	if d.Sigma < 0 || d.Min > d.Max {
		return math.NaN()
	}

	z := skewNormal(NormalQuantile(p), d.Skew)
	if d.Sigma == 0 && math.IsInf(z, 0) { // A constant is its own quantile at 0 and 1 too.
		z = 0
	}
	if d.Min == 0 && d.Max == 0 {
		return d.Mu + d.Sigma*z
	}
	return clamp(d.Mu+d.Sigma*z, d.Min, d.Max)
}

// skewNormal maps a standard normal value to that of a shifted log-normal with mean 0, variance 1 and this skewness.
func skewNormal(z, skew float64) float64 {
	const negligibleSkew = 1e-9

	skewed := math.Abs(skew) > negligibleSkew && !math.IsInf(skew, 0)
	if !skewed {
		return z
	}

	// The log-normal's coefficient of variation solves cv³ + 3cv = skewness.
	cv := 2 * math.Sinh(math.Asinh(skew/2)/3)
	shape := math.Copysign(math.Sqrt(math.Log1p(cv*cv)), cv)
	return math.Expm1(shape*z-shape*shape/2) / cv
}
