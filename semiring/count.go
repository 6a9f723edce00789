package semiring

import (
	"math"
	"slices"
)

// negligible is where a tail is cut off: as a share of the largest probability in a new count,
// and as a probability in a sum.
const negligible = 1e-14

// Count is a random whole number, which is First+i with probability P[i].
// Its methods leave it unchanged, and need P to hold at least one probability.
type Count struct {
	First int
	P     []float64
}

// Zero returns the count that is always 0.
func Zero() Count { return Count{P: []float64{1}} }

// Poisson returns the Poisson count of this mean, which must not be negative.
// It is how often a resample of a large sample draws from a few of its units.
func Poisson(mean float64) Count {
	return unimodal(math.Floor(mean), func(i float64) float64 { return mean / (i + 1) })
}

// binomial returns the paper's annotation [n, p]: how many of n draws hit a share p of the units.
func binomial(n, p float64) Count {
	if p >= 1 {
		return Count{First: int(n), P: []float64{1}}
	}
	return unimodal(math.Floor((n+1)*p), func(i float64) float64 { return (n - i) / (i + 1) * p / (1 - p) })
}

// unimodal returns the count with this mode for which ratio(i) is P(i+1)/P(i).
// It works outwards from the mode, so that nothing underflows.
func unimodal(mode float64, ratio func(i float64) float64) Count {
	var below []float64
	q := 1.0
	for i := mode - 1; i >= 0 && q > negligible; i-- {
		q /= ratio(i)
		below = append(below, q)
	}
	slices.Reverse(below)

	c := Count{First: int(mode) - len(below), P: below}
	q = 1
	for i := mode; q > negligible; i++ {
		c.P = append(c.P, q)
		q *= ratio(i)
	}

	normalise(c.P)
	return c
}

func normalise(weights []float64) {
	total := 0.0
	for _, w := range weights {
		total += w
	}
	for i := range weights {
		weights[i] /= total
	}
}

// Plus returns the sum of two independent counts: their convolution.
func (c Count) Plus(o Count) Count {
	p := make([]float64, len(c.P)+len(o.P)-1)
	for i, a := range o.P {
		part := p[i:][:len(c.P)]
		for j, b := range c.P {
			part[j] += a * b
		}
	}
	return Count{c.First + o.First, p}.trimmed()
}

// trimmed drops the negligible ends.
func (c Count) trimmed() Count {
	for len(c.P) > 1 && c.P[0] < negligible {
		c.P = c.P[1:]
		c.First++
	}
	for len(c.P) > 1 && c.P[len(c.P)-1] < negligible {
		c.P = c.P[:len(c.P)-1]
	}
	return c
}

// Repeated returns the sum of n independent copies, which is Zero unless n is positive.
func (c Count) Repeated(n int) Count {
	switch {
	case n <= 0:
		return Zero()
	case n == 1:
		return c
	}

	half := c.Repeated(n / 2)
	even := half.Plus(half)
	if n%2 == 1 {
		return even.Plus(c)
	}
	return even
}

// Negated returns the count with its sign changed.
func (c Count) Negated() Count {
	last := c.First + len(c.P) - 1
	p := slices.Clone(c.P)
	slices.Reverse(p)
	return Count{-last, p}
}

// Moments returns the mean and the variance.
func (c Count) Moments() (mean, variance float64) {
	for i, p := range c.P {
		mean += p * float64(i)
	}
	for i, p := range c.P {
		variance += p * (float64(i) - mean) * (float64(i) - mean)
	}
	return mean + float64(c.First), variance
}

// Below returns the probability of a value less than x.
func (c Count) Below(x float64) (p float64) {
	for i, q := range c.P {
		if float64(c.First+i) < x {
			p += q
		}
	}
	return p
}

// Narrowed returns the count given that a sum, with which it is close to jointly normal, is at its own mean.
// The sum explains this share of the count's variance, so about 1 - share of the variance remains.
//
// Counts of separate units are independent Poisson variables until their total is fixed at the sample's size.
// This is how that is done without listing them all.
func (c Count) Narrowed(share float64) Count {
	mean, variance := c.Moments()
	p := slices.Clone(c.P)
	if variance > 0 {
		for i := range p {
			d := float64(c.First+i) - mean
			p[i] *= math.Exp(-d * d / (2 * variance) * share / (1 - share))
		}
	}

	normalise(p)
	return Count{c.First, p}
}
