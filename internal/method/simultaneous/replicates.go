package simultaneous

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/internal/fault"
)

// SolveReplicates solves the problem for the errors of a simulation: for each
// interval, its value in each trial, with NaN where it has none and so cannot miss.
func (p Problem) SolveReplicates(ctx context.Context, replicates [][]float64) (Solution, error) {
	if p.vacuous() {
		return p.solveIndependent(), nil
	}

	const failingTrials = 5 // At least so many must be expected to break the promise.
	trials := len(replicates[0])
	if needed := math.Round(failingTrials / (1 - p.Confidence)); float64(trials) < needed {
		return Solution{}, fault.New(fault.ErrOption,
			"simultaneous intervals at this confidence need at least %.0f trials, not %d", needed, trials)
	}

	if p.Solver == Moments || p.Solver == Sampled {
		return p.Solve(ctx, replicateCorrelation(replicates))
	}
	return p.solveDraws(replicateDraws(replicates)), ctx.Err()
}

// replicateCorrelation makes each trial a factor, so that a correlation is the mean product of two intervals' errors.
func replicateCorrelation(replicates [][]float64) *Correlation {
	trials := len(replicates[0])
	c := &Correlation{Loadings: make([][]Loading, len(replicates)), Sign: 1 / float64(trials)}
	for i, values := range replicates {
		for trial, z := range normalise(values) {
			c.Loadings[i] = append(c.Loadings[i], Loading{Factor: trial, Value: z})
		}
	}
	return c
}

// replicateDraws makes each trial a draw.
func replicateDraws(replicates [][]float64) draws {
	n := len(replicates)
	d := make(draws, n*len(replicates[0]))
	for i, values := range replicates {
		for trial, z := range normalise(values) {
			d[trial*n+i] = float32(math.Abs(z))
		}
	}
	return d
}

// normalise returns values of mean 0 and variance 1, with 0 for NaN. A monotone
// cubic takes out their skew, for which each interval makes its own correction.
func normalise(values []float64) []float64 {
	const fewestForSkew = 3

	normal := make([]float64, len(values))
	present := slices.DeleteFunc(slices.Clone(values), math.IsNaN)
	mean, deviation := stat.PopMeanStdDev(present, nil)
	if !(deviation > 0) || len(present) < fewestForSkew {
		return normal
	}

	skew := min(max(stat.Skew(present, nil), -1), 1)
	squares := 0.0
	for i, x := range values {
		if z := (x - mean) / deviation; !math.IsNaN(z) {
			normal[i] = z - skew*(z*z-1)/6 + skew*skew*z*z*z/108
			squares += normal[i] * normal[i]
		}
	}

	scale := math.Sqrt(squares / float64(len(present)))
	for i := range normal {
		normal[i] /= scale
	}
	return normal
}
