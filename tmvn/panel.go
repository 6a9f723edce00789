package tmvn

import "math"

// panel is a polynomial on an interval, as a series of Legendre polynomials in
// the variable that maps the interval to [−1, 1].
type panel struct {
	interval
	coef [longNodes]float64
}

// projection[i][k] is the weight of the value at node i in coefficient k.
var projection = func() (m [longNodes][longNodes]float64) {
	for i, n := range longRule {
		p := legendre(n.at)
		for k := range longNodes {
			m[i][k] = (float64(k) + 0.5) * n.weight * p[k]
		}
	}
	return m
}()

// legendre returns the Legendre polynomials of degree 0 to longNodes at t.
func legendre(t float64) (p [longNodes + 1]float64) {
	p[0], p[1] = 1, t
	for k := 1; k < longNodes; k++ {
		p[k+1] = t*p[k] + float64(k)/float64(k+1)*(t*p[k]-p[k-1])
	}
	return p
}

// interpolate returns the panel that equals f at the nodes of longRule.
func interpolate(f func(float64) float64, v interval) panel {
	p := panel{interval: v}
	middle, half := v.middle(), v.width()/2
	for i, n := range longRule {
		value := f(middle + half*n.at)
		for k, weight := range &projection[i] {
			p.coef[k] += weight * value
		}
	}
	return p
}

func (p *panel) mass() float64 { return p.width() * p.coef[0] }

// errorBound estimates the error of integral by the last terms of the series.
func (p *panel) errorBound() float64 {
	return p.width() * (math.Abs(p.coef[longNodes-2]) + math.Abs(p.coef[longNodes-1])) / longNodes
}

// integral returns the integral from the lower end to z, and the value at z.
// The antiderivative of P(k) is (P(k+1) − P(k−1))/(2k+1).
func (p *panel) integral(z float64) (area, value float64) {
	half := p.width() / 2
	t := (z-p.lo)/half - 1
	basis := legendre(t)

	area = p.coef[0] * (t + 1)
	value = p.coef[0]
	for k := 1; k < longNodes; k++ {
		area += p.coef[k] * (basis[k+1] - basis[k-1]) / float64(2*k+1)
		value += p.coef[k] * basis[k]
	}
	return half * area, value
}

// moments treats the panel as a density. Its mass must be positive.
func (p *panel) moments() moments {
	half := p.width() / 2
	first := p.coef[1] / p.coef[0] / 3
	second := 1.0/3 + 2*p.coef[2]/p.coef[0]/15
	return moments{p.middle() + half*first, half * half * max(second-first*first, 0)}
}
