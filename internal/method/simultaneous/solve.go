package simultaneous

import (
	"context"
	"math"

	"github.com/abmq/abmq/internal/fault"
)

// Limits on the number of intervals.
const (
	// smallMatrix is the most whose whole correlation matrix is cheap, and largeMatrix the most that are held in one.
	smallMatrix = 300
	largeMatrix = 2000
	// mostMoments is the most of which every pair is visited.
	mostMoments = 20_000
)

// Limits by which Auto chooses. The dispersion is the variance of the misses over that for independent intervals.
const (
	negligibleDispersion = 1.01
	mildDispersion       = 1.25
	// A fit is trusted at any dispersion if the mean of the misses is this many of their standard deviations.
	trustedDeviations = 2
)

// Solve solves the problem for normal errors.
func (p Problem) Solve(ctx context.Context, c *Correlation) (Solution, error) {
	if p.vacuous() {
		return p.solveIndependent(), nil
	}
	if p.tooLarge() {
		return Solution{}, fault.New(fault.ErrUnsupported,
			"%d intervals at this confidence are too many for the %s solver: use the auto or the sampled one",
			len(p.Scores), p.Solver)
	}
	if p.Solver == MonteCarlo {
		return p.solveMonteCarlo(ctx, c)
	}

	f, err := p.fit(ctx, c)
	if err != nil {
		return Solution{}, err
	}

	rho := p.fittedMultiplier(f)
	solver := p.Solver
	if solver == Auto {
		solver = p.chooseSolver(f, rho, c.repaired)
	}

	switch solver {
	case Independent:
		return p.solveIndependent(), nil
	case MonteCarlo:
		return p.solveMonteCarlo(ctx, c)
	case Bound:
		rho = p.boundedMultiplier(f)
	}

	rho = p.clamp(rho)
	return Solution{
		Multiplier: rho,
		Solver:     solver,
		Misses:     f.distribution(rho).masses(),
		Step:       p.step(),
		Repaired:   c.repaired,
	}, nil
}

// tooLarge reports whether the solver that was asked for cannot take so many intervals.
func (p Problem) tooLarge() bool {
	switch p.Solver {
	case MonteCarlo:
		return !p.drawable(largeMatrix)
	case Moments:
		return len(p.Scores) > mostMoments
	}
	return false
}

// chooseSolver returns the cheapest solver that is accurate, judging by the fit at the multiplier that it gives.
func (p Problem) chooseSolver(f *fit, rho float64, repaired bool) string {
	misses := f.distribution(rho)
	dispersion := misses.variance / p.independentFit().distribution(rho).variance

	switch {
	case dispersion <= negligibleDispersion && p.unitScores() && !repaired:
		return Independent
	case dispersion <= mildDispersion && p.unitScores():
		return f.solver
	case p.drawable(smallMatrix):
		return MonteCarlo
	case misses.mean >= trustedDeviations*math.Sqrt(misses.variance):
		return f.solver
	}
	return Bound
}

// solveIndependent solves for independent intervals. If all may miss, each is as wide as it would be alone.
func (p Problem) solveIndependent() Solution {
	f := p.independentFit()
	rho := p.singleMultiplier()
	if !p.vacuous() {
		rho = p.fittedMultiplier(f)
	}
	return Solution{Multiplier: rho, Solver: Independent, Misses: f.distribution(rho).masses(), Step: p.step()}
}
