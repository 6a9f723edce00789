package simulate

import (
	"context"
	"math"

	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/semiring"
)

// mostJackknifed is the most units for which the jackknife is worth its trials.
const mostJackknifed = 2048

// Accelerations returns the acceleration of each value of each root, for BCa
// intervals, by the jackknife (Efron, "Better Bootstrap Confidence Intervals",
// 1987). It returns nil if the sample has several strata or many units.
func Accelerations(ctx context.Context, job Job) ([][]float64, error) {
	c := job.Circuit
	if len(c.Designs) > 1 || c.Designs[0].Stratified() || len(c.Cells) > mostJackknifed || c.Strata[0] < 2 {
		return nil, nil
	}

	estimates, err := leaveOneOut(ctx, job)
	if err != nil {
		return nil, err
	}

	values := len(c.Blocks[0].Values)
	out := make([][]float64, len(c.Roots()))
	for i, list := range estimates {
		root := i / values
		out[root] = append(out[root], acceleration(list, float64(c.Strata[0])))
	}
	return out, nil
}

// leaveOneOut returns, for each value of each root in turn, its estimate in each world of the jackknife.
// World i lacks cell i. The last lacks a unit that the query does not read, and counts for all of those.
func leaveOneOut(ctx context.Context, job Job) ([][]float64, error) {
	c := job.Circuit
	worlds := len(c.Cells) + 1
	values := len(c.Blocks[0].Values)
	width := subsetWidth(job, 0)
	terms := newSchedule(c)
	p := newPass(ctx, c, job.Sample, width)

	estimates := make([][]float64, len(c.Roots())*values)
	for first := 0; first < worlds; first += width {
		weigh := func(cell int32, into semiring.Vector) {
			for w := range into {
				into[w] = 1
				if first+w == int(cell) {
					into[w] = 0
				}
			}
		}
		n := min(width, worlds-first)
		if !p.run(terms, n, weigh) {
			return nil, ctx.Err()
		}

		for root, group := range c.Roots() {
			for j, v := range p.Group(group).Values {
				i := root*values + j
				for w := range n {
					estimates[i] = append(estimates[i], v[w&formula.Mask(v)])
				}
			}
		}
	}
	return estimates, nil
}

// acceleration returns Σd³ / (6 (Σd²)^1.5), where d is the mean of the n units' estimates less each one.
// It is 0 where that is not finite.
func acceleration(estimates []float64, n float64) float64 {
	// Measured from the last estimate, the units that are not listed add nothing to the sums.
	unread := estimates[len(estimates)-1]
	var sum, squares, cubes float64
	for _, x := range estimates {
		if d := unread - x; formula.Finite(d) {
			sum += d
			squares += d * d
			cubes += d * d * d
		}
	}

	mean := sum / n
	a := (cubes - 3*mean*squares + 2*n*mean*mean*mean) / (6 * math.Pow(squares-n*mean*mean, 1.5))
	if !formula.Finite(a) {
		return 0
	}
	return a
}
