package simultaneous

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/abmq/abmq/internal/task"
)

const (
	// fewestDraws put the distribution within 0.01 of the truth.
	fewestDraws = 10_000
	// Few intervals get more draws, up to mostDraws, as long as all their errors number at most cheapErrors.
	mostDraws   = 50_000
	cheapErrors = 1e6
	// failingDraws is how many must be expected to break the promise, however high the confidence.
	failingDraws = 200

	// batchDraws are made at once, from a random stream of their own.
	batchDraws = 250
)

// draws holds the size of each interval's error, in standard errors, for one draw after another.
type draws []float32

// drawCount returns how many draws to make.
func (p Problem) drawCount() float64 {
	cheap := min(mostDraws, cheapErrors/float64(len(p.Scores)))
	return math.Ceil(max(fewestDraws, cheap, failingDraws/(1-p.Confidence)))
}

// drawable reports whether the intervals are at most so many, and their draws fit in memory.
func (p Problem) drawable(most int) bool {
	n := len(p.Scores)
	return n <= most && float64(n)*p.drawCount() <= fewestDraws*float64(most)
}

func (p Problem) solveMonteCarlo(ctx context.Context, c *Correlation) (Solution, error) {
	_, factor, err := c.matrix(ctx, len(p.Scores))
	if err != nil {
		return Solution{}, err
	}
	d, err := p.drawErrors(ctx, factor)
	if err != nil {
		return Solution{}, err
	}

	solution := p.solveDraws(d)
	solution.Repaired = c.repaired
	return solution, ctx.Err()
}

// drawErrors multiplies independent normal errors by the Cholesky factor of their correlations.
func (p Problem) drawErrors(ctx context.Context, factor *mat.Cholesky) (draws, error) {
	n := len(p.Scores)
	upper := blas64.Triangular{N: n, Stride: n, Uplo: blas.Upper, Diag: blas.NonUnit, Data: make([]float64, n*n)}
	for i := range upper.Data {
		upper.Data[i] = factor.RawU().At(i/n, i%n)
	}

	batches := int(p.drawCount()) / batchDraws
	batchSize := batchDraws * n
	d := make(draws, batches*batchSize)
	err := task.Parallel(ctx, batches, func() func(int) {
		normal := blas64.General{Rows: batchDraws, Cols: n, Stride: n, Data: make([]float64, batchSize)}

		return func(batch int) {
			random := rand.New(rand.NewPCG(uint64(p.Seed), uint64(batch)))
			for i := range normal.Data {
				normal.Data[i] = random.NormFloat64()
			}

			blas64.Trmm(blas.Right, blas.NoTrans, 1, upper, normal)
			for i, z := range normal.Data {
				d[batch*batchSize+i] = float32(math.Abs(z))
			}
		}
	})
	return d, err
}

// solveDraws solves the problem for the errors that were drawn.
func (p Problem) solveDraws(d draws) Solution {
	n := len(p.Scores)
	rho := p.clamp(p.drawnMultiplier(d))

	missed := make([]float64, len(d)/n)
	for i, z := range d {
		if float64(z) > rho {
			missed[i/n] += p.Scores[i%n]
		}
	}

	step := p.step()
	masses := make([]float64, int(math.Round(p.totalScore()/step))+1)
	for _, total := range missed {
		masses[int(math.Round(total/step))]++
	}
	for k := range masses {
		masses[k] /= float64(len(missed))
	}
	return Solution{Multiplier: rho, Solver: MonteCarlo, Misses: masses, Step: step}
}

// drawnMultiplier returns the least multiplier at which enough of the draws keep the promise.
//
// An error above the bisection's upper end misses at every later step, and one below its lower end never does.
// So each step looks only at the errors between the ends, which soon are few.
func (p Problem) drawnMultiplier(d draws) float64 {
	n := len(p.Scores)
	missedAbove := make([]float64, len(d)/n) // Each draw's total score of the errors above the upper end.
	missed := make([]float64, len(d)/n)
	between := make([]int32, len(d))
	for i := range between {
		between[i] = int32(i)
	}

	return leastMultiplier(func(rho float64) bool {
		copy(missed, missedAbove)
		for _, i := range between {
			if float64(d[i]) > rho {
				missed[int(i)/n] += p.Scores[int(i)%n]
			}
		}

		held := 0.0
		for _, total := range missed {
			if total <= p.Allowed {
				held++
			}
		}
		enough := held >= p.Confidence*float64(len(missed))

		// If rho is enough it becomes the upper end, which decides the errors above it. Else it decides those below.
		between = slices.DeleteFunc(between, func(i int32) bool { return (float64(d[i]) > rho) == enough })
		if enough {
			copy(missedAbove, missed)
		}
		return enough
	})
}
