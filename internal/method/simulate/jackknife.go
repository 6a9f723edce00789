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
	if len(c.Strata) > 1 || len(c.Cells) > mostJackknifed || c.Strata[0] < 2 {
		return nil, nil
	}
	// World i lacks cell i. The last lacks a unit that the query does not read, and counts for all of those.
	worlds, n, values := len(c.Cells)+1, float64(c.Strata[0]), len(c.Blocks[0].Values)
	width, terms := subsetWidth(job, 0), newSchedule(c)
	p, left := newPass(ctx, c, job.Sample, width), make([][]float64, len(c.Roots())*values)
	for first := 0; first < worlds; first += width {
		size := min(width, worlds-first)
		if p.run(terms, size, func(cell int32, into semiring.Vector) {
			for w := range into {
				if into[w] = 1; first+w == int(cell) {
					into[w] = 0
				}
			}
		}); ctx.Err() != nil {
			return nil, ctx.Err()
		}
		for root, k := range c.Roots() {
			for j, v := range p.Group(k).Values {
				for w := range size {
					left[root*values+j] = append(left[root*values+j], v[w&formula.Mask(v)])
				}
			}
		}
	}
	out := make([][]float64, len(c.Roots()))
	for i, estimates := range left {
		unread := estimates[worlds-1]
		var sum, squares, cubes float64
		for _, x := range estimates {
			if d := unread - x; formula.Finite(d) {
				sum, squares, cubes = sum+d, squares+d*d, cubes+d*d*d
			}
		}
		mean := sum / n
		a := (cubes - 3*mean*squares + 2*n*mean*mean*mean) / (6 * math.Pow(squares-n*mean*mean, 1.5))
		if !formula.Finite(a) {
			a = 0
		}
		out[i/values] = append(out[i/values], a)
	}
	return out, nil
}
