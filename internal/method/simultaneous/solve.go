package simultaneous

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/fault"
)

// The solvers. The last two cannot be asked for: Auto reports them.
const (
	Auto       = "auto"
	MonteCarlo = "montecarlo"
	Moments    = "moments"
	Sampled    = "sampled"
	// Independent is the binomial law.
	Independent = "independent"
	// Bound takes the multiplier from an inequality, where a fit could be too small.
	Bound = "bound"
)

const (
	// smallMatrix is the most intervals whose whole matrix is cheap, and largeMatrix the most that are held in one.
	smallMatrix, largeMatrix = 300, 2000
	// mostMoments is the most intervals of which every pair is visited.
	mostMoments = 20_000
	// The variance of the misses, as a multiple of that of independent intervals, is negligible or mild up to these.
	negligible, mild = 1.01, 1.25
	// A fit is trusted where the misses' mean is this many of their standard deviations.
	bulk = 2
)

// Problem describes intervals that can each miss.
type Problem struct {
	// Scores are positive.
	Scores []float64
	// Allowed is the total score that may miss.
	Allowed    float64
	Confidence float64
	Solver     string
	Seed       int64
}

// Solution is a multiplier, and the law of the total score that misses under it.
type Solution struct {
	Multiplier float64
	Solver     string
	// Misses[k] is the probability of a total of k times Step, to the nearest.
	Misses []float64
	Step   float64
	// Repaired is true if the correlations were not positive semidefinite.
	Repaired bool
}

// Solve solves the problem for normal errors.
func (p Problem) Solve(ctx context.Context, c *Correlation) (Solution, error) {
	n := len(p.Scores)
	switch {
	case p.vacuous():
		return p.independent(), nil
	case p.Solver == MonteCarlo && !p.drawable(largeMatrix), p.Solver == Moments && n > mostMoments:
		return Solution{}, fault.New(fault.ErrUnsupported, "%d intervals at this confidence are too many for the %s solver: use the auto or the sampled one", n, p.Solver)
	case p.Solver == MonteCarlo:
		return p.simulate(ctx, c)
	}
	f, err := p.fit(ctx, c)
	if err != nil {
		return Solution{}, err
	}
	rho, solver := p.search(f.law), p.Solver
	if solver == Auto {
		l := f.law(rho)
		switch dispersion := l.variance / p.apart(rho).variance; {
		case dispersion <= negligible && p.counts() && !c.repaired:
			return p.independent(), nil
		case dispersion <= mild && p.counts():
			solver = f.solver
		case p.drawable(smallMatrix):
			return p.simulate(ctx, c)
		case l.mean >= bulk*math.Sqrt(l.variance):
			solver = f.solver
		default:
			rho, solver = p.bound(f.law), Bound
		}
	}
	rho = p.capped(rho)
	return Solution{rho, solver, f.law(rho).masses(), p.step(), c.repaired}, nil
}

func (p Problem) total() float64 { return floats.Sum(p.Scores) }

// counts reports whether every score is 1.
func (p Problem) counts() bool {
	return !slices.ContainsFunc(p.Scores, func(s float64) bool { return s != 1 })
}

// vacuous reports whether every interval may miss.
func (p Problem) vacuous() bool { return p.Allowed >= p.total() }

// step returns 1 for whole scores of a modest total, and else a thousandth of the total.
func (p Problem) step() float64 {
	const modest, steps = 100_000, 1000
	if p.counts() || p.total() <= modest && !slices.ContainsFunc(p.Scores, func(s float64) bool { return s != math.Trunc(s) }) {
		return 1
	}
	return p.total() / steps
}

// independent solves for independent intervals. If all may miss, each is as wide as it would be alone.
func (p Problem) independent() Solution {
	f, rho := p.newFit(), p.alone()
	if !p.vacuous() {
		rho = p.search(f.law)
	}
	return Solution{Multiplier: rho, Solver: Independent, Misses: f.law(rho).masses(), Step: p.step()}
}

// alone returns the multiplier of a single interval.
func (p Problem) alone() float64 { return -gaussian.NormalQuantile((1 - p.Confidence) / 2) }

// apart returns the law of the misses of independent intervals.
func (p Problem) apart(rho float64) law { return p.newFit().law(rho) }

// capped applies Šidák's inequality: under any correlation, normal intervals all
// hold at least as often as independent ones. Nor can they all hold more often than one.
func (p Problem) capped(rho float64) float64 {
	if p.Allowed < slices.Min(p.Scores) {
		rho = max(rho, p.alone())
	}
	return min(rho, -gaussian.NormalQuantile(-math.Expm1(math.Log(p.Confidence)/float64(len(p.Scores)))/2))
}

// search returns the least multiplier at which the law meets the problem.
func (p Problem) search(at func(rho float64) law) float64 {
	return least(func(rho float64) bool { return at(rho).atMost(p.Allowed) >= p.Confidence })
}

// bound returns the least multiplier at which the inequality of Markov or of Cantelli meets the problem.
func (p Problem) bound(at func(rho float64) law) float64 {
	failure := max(p.Allowed, slices.Min(p.Scores))
	if p.counts() {
		failure = math.Floor(p.Allowed) + 1
	}
	return least(func(rho float64) bool {
		l := at(rho)
		gap := max(failure-l.mean, 0)
		return min(l.mean/failure, l.variance/(l.variance+gap*gap)) <= 1-p.Confidence
	})
}

// least returns the least multiplier that is enough, by bisection.
func least(enough func(rho float64) bool) float64 {
	const widest, precision = 12.0, 1e-7
	low, high := 0.0, widest
	for high-low > precision {
		if middle := (low + high) / 2; enough(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}
