package result

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// meanSize is the mean absolute value of a standard normal variable.
const meanSize = 0.7979

// Discrepancy measures how far two distributions of a cell lie apart.
type Discrepancy struct {
	Mean, StdError, Quantiles, Interval, Exists *float64
	KS                                          *float64
}

func relative(difference, reference float64) float64 {
	if difference == 0 {
		return 0
	}
	return math.Abs(difference / reference)
}

// measure sets the cell's errors, and what the simulation's own noise would make them on average.
func (cell *CellComparison) measure(trials int, confidence float64) {
	errs, noise := &cell.Errors, &cell.Noise

	p := cell.SimulatedExists
	errs.Exists = Finite(relative(cell.AnalyticExists-p, p))
	noise.Exists = Finite(meanSize * relative(math.Sqrt(p*(1-p)/float64(trials)), p))

	a, s := cell.Analytic, cell.Simulated
	if !a.hasMoments() || !s.hasMoments() {
		return
	}
	replicates := FiniteValues(s.Replicates)
	slices.Sort(replicates)
	n := float64(len(replicates))

	errs.Mean = Finite(relative(*a.Mean-*s.Mean, *s.Mean))
	noise.Mean = Finite(meanSize * relative(*s.StdError/math.Sqrt(n), *s.Mean))
	errs.StdError = Finite(relative(*a.StdError-*s.StdError, *s.StdError))
	noise.StdError = Finite(meanSize * math.Sqrt((stat.ExKurtosis(replicates, nil)+2)/(4*n)))

	errs.Quantiles, noise.Quantiles = quantileErrors(a.Quantiles, s.Quantiles, replicates)
	if a.HasInterval() && s.HasInterval() {
		errs.Interval, noise.Interval = quantileErrors(a.bounds(confidence), s.bounds(confidence), replicates)
	}

	if a.Bootstrap.Distribution != nil {
		errs.KS = Finite(kolmogorovSmirnov(a, s, replicates))
		noise.KS = Finite(math.Sqrt(math.Pi/2) * math.Ln2 / math.Sqrt(n))
	}
}

// bounds returns the ends of the interval as quantiles.
func (est *Estimate) bounds(confidence float64) []Quantile {
	return []Quantile{{P: (1 - confidence) / 2, Value: *est.Lower}, {P: (1 + confidence) / 2, Value: *est.Upper}}
}

// quantileErrors averages over pairs of quantiles. The noise of one is that of its rank among the sorted replicates.
func quantileErrors(analytic, simulated []Quantile, replicates []float64) (errs, noise *float64) {
	var errorSum, noiseSum float64
	for i := range min(len(analytic), len(simulated)) {
		q := simulated[i]
		rankError := math.Sqrt(q.P * (1 - q.P) / float64(len(replicates)))
		below := stat.Quantile(max(q.P-rankError, 0), stat.Empirical, replicates, nil)
		above := stat.Quantile(min(q.P+rankError, 1), stat.Empirical, replicates, nil)

		errorSum += relative(analytic[i].Value-q.Value, q.Value)
		noiseSum += meanSize * relative((above-below)/2, q.Value)
	}

	count := float64(len(simulated))
	return Finite(errorSum / count), Finite(noiseSum / count)
}

// kolmogorovSmirnov returns the distance between the analytic distribution and the sorted replicates, once corrected.
func kolmogorovSmirnov(a, s *Estimate, replicates []float64) float64 {
	const points = 1000

	// Values that differ only by rounding errors fall on the same point of a grid, which no round number lies between.
	mean := *s.Mean
	step := 1e-7*(*s.StdError) + 1e-11*math.Abs(mean) + math.SmallestNonzeroFloat64
	snap := func(x float64) float64 { return math.Round((x-mean)/step/math.Pi + math.Phi) }

	analytic := make([]float64, points)
	for i := range analytic {
		analytic[i] = snap(a.Bootstrap.Quantile((float64(i) + 0.5) / points))
	}
	slices.Sort(analytic)

	simulated := make([]float64, len(replicates))
	for i, x := range replicates {
		simulated[i] = snap(mean + math.Sqrt(s.Bootstrap.Factor)*(x-mean))
	}

	return math.Round(1e6*stat.KolmogorovSmirnov(analytic, nil, simulated, nil)) / 1e6
}
