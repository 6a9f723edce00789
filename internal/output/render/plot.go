package render

import (
	"fmt"
	"math"
	"sort"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Plots are drawn in a box of 100 by 100 units, which the page stretches.

// tick is a label at a percentage of an axis.
type tick struct {
	At    float64
	Label string
}

// ticks returns a few round values.
func (a axis) ticks() (out []tick) {
	power := int(math.Floor(math.Log10((a.high - a.low) / 4)))
	step := math.Pow10(power)
	for _, factor := range []float64{2, 2.5, 2} {
		if (a.high-a.low)/step > 6 {
			step *= factor
		}
	}
	first := math.Ceil(a.low / step)
	for i := 0.0; i < 7 && (first+i)*step <= a.high; i++ {
		out = append(out, tick{100 * a.share((first+i)*step), spell((first+i)*step, max(-a.low, a.high), power, math.Round)})
	}
	return out
}

// whisker is an interval on an axis, in percent.
type whisker struct {
	From, To, At float64
	// Below and Above are true if it goes past the axis.
	Spans, HasCentre, Below, Above bool
}

func (a axis) whisker(e *abmq.Estimate) (w whisker) {
	if w.Spans = e.Lower != nil && e.Upper != nil; w.Spans {
		w.From, w.To, w.Below, w.Above = 100*a.share(*e.Lower), 100*a.share(*e.Upper), *e.Lower < a.low, *e.Upper > a.high
	}
	if w.HasCentre = e.Value != nil; w.HasCentre {
		w.At = 100 * a.share(*e.Value)
	}
	return w
}

const bins = 32

// spanOf returns an axis that holds nearly all of some distributions.
func spanOf(estimates ...*abmq.Estimate) (a axis, ok bool) {
	a = axis{math.Inf(1), math.Inf(-1)}
	for _, e := range estimates {
		if low, high := e.Quantile(0.002), e.Quantile(0.998); formula.Finite(high - low) {
			a = axis{min(a.low, low-(high-low)/8), max(a.high, high+(high-low)/8)}
		}
	}
	return a, a.high > a.low && formula.Finite(a.high-a.low)
}

// masses returns the probability of each bin, by interpolating between quantiles.
func (a axis) masses(e *abmq.Estimate) []float64 {
	const knots = 121
	levels, values := make([]float64, knots), make([]float64, knots)
	for i := range levels { // They lie closer together in the tails.
		levels[i] = math.Erfc(-3.5*(2*float64(i)/(knots-1)-1)/math.Sqrt2) / 2
		values[i] = e.Quantile(levels[i])
	}
	below := func(bin int) float64 {
		x := a.low + (a.high-a.low)*float64(bin)/bins
		i := sort.SearchFloat64s(values, x)
		if i == 0 || i == knots {
			return levels[min(i, knots-1)]
		}
		return levels[i-1] + (levels[i]-levels[i-1])*(x-values[i-1])/(values[i]-values[i-1])
	}
	out := make([]float64, bins)
	for bin := range out {
		out[bin] = below(bin+1) - below(bin)
	}
	return out
}

// histogram returns the share of the replicates in each bin.
func (a axis) histogram(e *abmq.Estimate) []float64 {
	out, n := make([]float64, bins), 0.0
	for _, x := range e.Replicates {
		if formula.Finite(x) {
			n++
		}
	}
	for _, x := range e.Replicates {
		if x >= a.low && x < a.high {
			out[min(int(a.share(x)*bins), bins-1)] += 1 / n
		}
	}
	return out
}

// outline returns the points of a shape over bins, with top as the full height: a curve through their middles, or else their steps.
func outline(heights []float64, top float64, steps bool) string {
	var b strings.Builder
	b.WriteString("0,100")
	width := 100 / float64(len(heights))
	for i, height := range heights {
		x, y := width*float64(i), 100-96*height/top
		if steps {
			fmt.Fprintf(&b, " %.2f,%.1f %.2f,%.1f", x, y, x+width, y)
		} else {
			fmt.Fprintf(&b, " %.2f,%.1f", x+width/2, y)
		}
	}
	return b.String() + " 100,100"
}
