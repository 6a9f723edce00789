package render

import (
	"fmt"
	"math"
	"sort"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/numeric/formula"
)

const (
	// bins is the number of equal parts of an axis over which a distribution is plotted.
	bins = 32

	// Plots are drawn in a square of boxSize, which the page stretches. As always in SVG, y grows downwards.
	boxSize = 100
	// fullHeight leaves room above the highest point.
	fullHeight  = 96
	bottomLeft  = "0,100"
	bottomRight = "100,100"
)

// masses returns the probability of each bin.
func (a axis) masses(e *abmq.Estimate) []float64 {
	cdf := newInterpolatedCDF(e)
	edge := func(bin int) float64 { return a.low + a.length()*float64(bin)/bins }

	masses := make([]float64, bins)
	for bin := range masses {
		masses[bin] = cdf.at(edge(bin+1)) - cdf.at(edge(bin))
	}
	return masses
}

// interpolatedCDF is a distribution function that is linear between some quantiles.
type interpolatedCDF struct{ levels, quantiles []float64 }

// newInterpolatedCDF takes levels whose normal scores are evenly spaced, and which so lie closer together in the tails.
func newInterpolatedCDF(e *abmq.Estimate) interpolatedCDF {
	const knots, widestScore = 121, 3.5

	cdf := interpolatedCDF{levels: make([]float64, knots), quantiles: make([]float64, knots)}
	for i := range knots {
		score := widestScore * (2*float64(i)/(knots-1) - 1)
		cdf.levels[i] = math.Erfc(-score/math.Sqrt2) / 2
		cdf.quantiles[i] = e.Quantile(cdf.levels[i])
	}
	return cdf
}

func (c interpolatedCDF) at(x float64) float64 {
	p, q := c.levels, c.quantiles

	i := sort.SearchFloat64s(q, x)
	switch i {
	case 0:
		return p[0]
	case len(q):
		return p[i-1]
	}
	return p[i-1] + (p[i]-p[i-1])*(x-q[i-1])/(q[i]-q[i-1])
}

// histogram returns the share of the finite replicates in each bin.
func (a axis) histogram(e *abmq.Estimate) []float64 {
	finite := 0.0
	for _, x := range e.Replicates {
		if formula.Finite(x) {
			finite++
		}
	}

	shares := make([]float64, bins)
	for _, x := range e.Replicates {
		if a.low <= x && x < a.high {
			bin := min(int(a.position(x)*bins), bins-1)
			shares[bin] += 1 / finite
		}
	}
	return shares
}

// curvePoints returns the points of a curve through the middles of some bins. A height of top fills the box.
func curvePoints(heights []float64, top float64) string {
	width := boxSize / float64(len(heights))

	var b strings.Builder
	for i, height := range heights {
		fmt.Fprintf(&b, " %.2f,%.1f", width*float64(i)+width/2, plotY(height, top))
	}
	return bottomLeft + b.String() + " " + bottomRight
}

// stepPoints is like curvePoints, but gives each bin a flat top.
func stepPoints(heights []float64, top float64) string {
	width := boxSize / float64(len(heights))

	var b strings.Builder
	for i, height := range heights {
		x, y := width*float64(i), plotY(height, top)
		fmt.Fprintf(&b, " %.2f,%.1f %.2f,%.1f", x, y, x+width, y)
	}
	return bottomLeft + b.String() + " " + bottomRight
}

func plotY(height, top float64) float64 {
	return boxSize - fullHeight*height/top
}
