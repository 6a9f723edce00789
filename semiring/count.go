package semiring

import (
	"math"
	"slices"
)

// negligible is the share of the largest probability below which a tail is cut off.
const negligible = 1e-14

// Count is a random whole number, which is First+i with probability P[i].
type Count struct {
	First int
	P     []float64
}

// Zero returns the count that is always 0.
func Zero() Count { return Count{P: []float64{1}} }

// unimodal returns the count with this mode for which ratio(i) is P(i+1)/P(i).
func unimodal(mode float64, ratio func(i float64) float64) Count {
	var p []float64
	for i, q := mode-1, 1.0; i >= 0 && q > negligible; i-- {
		q /= ratio(i)
		p = append(p, q)
	}
	slices.Reverse(p)
	c := Count{First: int(mode) - len(p), P: p}
	for i, q := mode, 1.0; q > negligible; i, q = i+1, q*ratio(i) {
		c.P = append(c.P, q)
	}
	return c.normalised()
}

func (c Count) normalised() Count {
	total := 0.0
	for _, p := range c.P {
		total += p
	}
	for i := range c.P {
		c.P[i] /= total
	}
	return c
}

// Binomial returns the annotation [n, p]: how many of n draws hit a share p of the units.
func Binomial(n, p float64) Count {
	if p >= 1 {
		return Count{First: int(n), P: []float64{1}}
	}
	return unimodal(math.Floor((n+1)*p), func(i float64) float64 { return (n - i) / (i + 1) * p / (1 - p) })
}

// Poisson returns the limit of Binomial for many draws.
func Poisson(mean float64) Count {
	return unimodal(math.Floor(mean), func(i float64) float64 { return mean / (i + 1) })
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
	first := c.First + o.First
	for len(p) > 1 && p[0] < negligible {
		p, first = p[1:], first+1
	}
	for len(p) > 1 && p[len(p)-1] < negligible {
		p = p[:len(p)-1]
	}
	return Count{first, p}
}

// Repeated returns the sum of n independent copies.
func (c Count) Repeated(n int) Count {
	if n == 1 {
		return c
	}
	half := c.Repeated(n / 2)
	if half = half.Plus(half); n%2 == 1 {
		return half.Plus(c)
	}
	return half
}

// Negated returns the count with its sign changed.
func (c Count) Negated() Count {
	p := slices.Clone(c.P)
	slices.Reverse(p)
	return Count{1 - c.First - len(p), p}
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

// Narrowed returns the count given the value of a sum with which it is close
// to jointly normal, where that value is the sum's mean and explains this share of its variance.
func (c Count) Narrowed(share float64) Count {
	mean, variance := c.Moments()
	out := Count{c.First, slices.Clone(c.P)}
	for i := range out.P {
		if d := float64(c.First+i) - mean; variance > 0 {
			out.P[i] *= math.Exp(-d * d / (2 * variance) * share / (1 - share))
		}
	}
	return out.normalised()
}
