package simultaneous

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/task"
)

// draws holds the size of each interval's error, in standard errors, for one draw after another.
type draws []float32

// draws returns how many to make: 10,000 put the law within 0.01 of the truth, and 200 must fail.
func (p Problem) draws() float64 {
	return math.Ceil(max(10_000, min(50_000, 1e6/float64(len(p.Scores))), 200/(1-p.Confidence)))
}

// drawable reports whether the intervals are at most so many, and their draws fit in memory.
func (p Problem) drawable(most int) bool {
	return len(p.Scores) <= most && float64(len(p.Scores))*p.draws() <= 10_000*float64(most)
}

// simulate is the Monte Carlo solver.
func (p Problem) simulate(ctx context.Context, c *Correlation) (Solution, error) {
	const batch = 250
	n, batches := len(p.Scores), int(p.draws())/batch
	_, factor, err := c.matrix(ctx, n)
	if err != nil {
		return Solution{}, err
	}
	upper := blas64.Triangular{N: n, Stride: n, Uplo: blas.Upper, Diag: blas.NonUnit, Data: make([]float64, n*n)}
	for i := range upper.Data {
		upper.Data[i] = factor.RawU().At(i/n, i%n)
	}
	d := make(draws, batches*batch*n)
	if err := task.Parallel(ctx, batches, func() func(int) {
		normal := blas64.General{Rows: batch, Cols: n, Stride: n, Data: make([]float64, batch*n)}
		return func(b int) {
			random := rand.New(rand.NewPCG(uint64(p.Seed), uint64(b)))
			for i := range normal.Data {
				normal.Data[i] = random.NormFloat64()
			}
			blas64.Trmm(blas.Right, blas.NoTrans, 1, upper, normal)
			for i, z := range normal.Data {
				d[b*batch*n+i] = float32(math.Abs(z))
			}
		}
	}); err != nil {
		return Solution{}, err
	}
	s := p.count(d)
	s.Repaired = c.repaired
	return s, ctx.Err()
}

// count searches for the multiplier. Each step looks only at the errors that the last one left undecided.
func (p Problem) count(d draws) Solution {
	n := len(p.Scores)
	// missed holds each draw's score above the search's upper end, and open the errors between its ends.
	missed, trying, open := make([]float64, len(d)/n), make([]float64, len(d)/n), make([]int32, len(d))
	for i := range open {
		open[i] = int32(i)
	}
	add := func(totals []float64, i int) { totals[i/n] += p.Scores[i%n] }
	rho := p.capped(least(func(rho float64) bool {
		copy(trying, missed)
		for _, i := range open {
			if float64(d[i]) > rho {
				add(trying, int(i))
			}
		}
		held := 0.0
		for _, total := range trying {
			if total <= p.Allowed {
				held++
			}
		}
		enough := held >= p.Confidence*float64(len(trying))
		if open = slices.DeleteFunc(open, func(i int32) bool { return (float64(d[i]) > rho) == enough }); enough {
			copy(missed, trying)
		}
		return enough
	}))
	clear(missed)
	for i, z := range d {
		if float64(z) > rho {
			add(missed, i)
		}
	}
	s := Solution{Multiplier: rho, Solver: MonteCarlo, Step: p.step()}
	s.Misses = make([]float64, int(math.Round(p.total()/s.Step))+1)
	for _, total := range missed {
		s.Misses[int(math.Round(total/s.Step))]++
	}
	for k := range s.Misses {
		s.Misses[k] /= float64(len(missed))
	}
	return s
}

// SolveReplicates solves the problem for the errors of a simulation: for each
// interval, its value in each trial, with NaN where it has none and so cannot miss.
func (p Problem) SolveReplicates(ctx context.Context, replicates [][]float64) (Solution, error) {
	const fewestFailures = 5
	if p.vacuous() {
		return p.independent(), nil
	}
	n, trials := len(replicates), len(replicates[0])
	if needed := math.Round(fewestFailures / (1 - p.Confidence)); float64(trials) < needed {
		return Solution{}, fault.New(fault.ErrOption, "simultaneous intervals at this confidence need at least %.0f trials, not %d", needed, trials)
	}
	if p.Solver == Moments || p.Solver == Sampled {
		c := &Correlation{Loadings: make([][]Loading, n), Sign: 1 / float64(trials)}
		for i, values := range replicates {
			for trial, z := range normalised(values) {
				c.Loadings[i] = append(c.Loadings[i], Loading{trial, z})
			}
		}
		return p.Solve(ctx, c)
	}
	d := make(draws, n*trials)
	for i, values := range replicates {
		for trial, z := range normalised(values) {
			d[trial*n+i] = float32(math.Abs(z))
		}
	}
	return p.count(d), ctx.Err()
}

// normalised returns values of mean 0 and variance 1, with 0 for NaN. A monotone
// cubic takes out their skew, for which each interval makes its own correction.
func normalised(values []float64) []float64 {
	present, out := slices.DeleteFunc(slices.Clone(values), math.IsNaN), make([]float64, len(values))
	mean, deviation := stat.PopMeanStdDev(present, nil)
	if !(deviation > 0) || len(present) < 3 {
		return out
	}
	skew, squares := min(max(stat.Skew(present, nil), -1), 1), 0.0
	for i, x := range values {
		if z := (x - mean) / deviation; !math.IsNaN(z) {
			out[i] = z - skew*(z*z-1)/6 + skew*skew*z*z*z/108
			squares += out[i] * out[i]
		}
	}
	for i := range out {
		out[i] /= math.Sqrt(squares / float64(len(present)))
	}
	return out
}
