package abmq

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Discrepancy measures how far two distributions of a cell lie apart. A
// relative error is nil where the simulated figure is 0 or missing.
type Discrepancy struct {
	// Mean, StdError and Exists are relative errors. Quantiles and Interval are
	// the means of those of each quantile, and of both bounds.
	Mean, StdError, Quantiles, Interval, Exists *float64
	// KS is the Kolmogorov-Smirnov distance.
	KS *float64
}

func relative(difference, reference float64) float64 {
	if difference == 0 {
		return 0
	}
	return math.Abs(difference / reference)
}

// measure sets the cell's errors, and what the simulation's own noise would make them on average.
func (cell *CellComparison) measure(trials int, confidence float64) {
	const meanSize = 0.7979 // Of a standard normal variable.
	p, a, s := cell.SimulatedExists, cell.Analytic, cell.Simulated
	cell.Errors.Exists = finiteOrNil(relative(cell.AnalyticExists-p, p))
	cell.Noise.Exists = finiteOrNil(meanSize * relative(math.Sqrt(p*(1-p)/float64(trials)), p))
	if a == nil || s == nil || a.Mean == nil || s.Mean == nil || a.StdError == nil || s.StdError == nil {
		return
	}
	replicates := slices.Sorted(slices.Values(finiteValues(s.Replicates)))
	n := float64(len(replicates))
	cell.Errors.Mean, cell.Errors.StdError = finiteOrNil(relative(*a.Mean-*s.Mean, *s.Mean)), finiteOrNil(relative(*a.StdError-*s.StdError, *s.StdError))
	cell.Noise.Mean = finiteOrNil(meanSize * relative(*s.StdError/math.Sqrt(n), *s.Mean))
	cell.Noise.StdError = finiteOrNil(meanSize * math.Sqrt((stat.ExKurtosis(replicates, nil)+2)/(4*n)))

	// quantiles averages over pairs of quantiles. The noise of one is that of its rank.
	quantiles := func(analytic, simulated []Quantile) (errs, noise *float64) {
		var e, z float64
		for i := range min(len(analytic), len(simulated)) {
			q := simulated[i]
			at := func(step float64) float64 {
				return stat.Quantile(min(max(q.P+step*math.Sqrt(q.P*(1-q.P)/n), 0), 1), stat.Empirical, replicates, nil)
			}
			e, z = e+relative(analytic[i].Value-q.Value, q.Value), z+meanSize*relative((at(1)-at(-1))/2, q.Value)
		}
		return finiteOrNil(e / float64(len(simulated))), finiteOrNil(z / float64(len(simulated)))
	}
	cell.Errors.Quantiles, cell.Noise.Quantiles = quantiles(a.Quantiles, s.Quantiles)
	if !slices.Contains([]*float64{a.Lower, a.Upper, s.Lower, s.Upper}, nil) {
		bounds := func(e *Estimate) []Quantile {
			return []Quantile{{(1 - confidence) / 2, *e.Lower}, {(1 + confidence) / 2, *e.Upper}}
		}
		cell.Errors.Interval, cell.Noise.Interval = quantiles(bounds(a), bounds(s))
	}
	if a.law != nil {
		// Values that differ only by rounding errors are the same.
		step := 1e-7**s.StdError + 1e-11*math.Abs(*s.Mean) + math.SmallestNonzeroFloat64
		snap := func(x float64) float64 { return math.Round((x-*s.Mean)/step/math.Pi + math.Phi) }
		points := make([]float64, 1000)
		for i := range points {
			points[i] = snap(quantile(a.law, (float64(i)+0.5)/float64(len(points)), a.factor))
		}
		for i, x := range replicates {
			replicates[i] = snap(*s.Mean + math.Sqrt(s.factor)*(x-*s.Mean))
		}
		slices.Sort(points)
		cell.Errors.KS, cell.Noise.KS = finiteOrNil(math.Round(1e6*stat.KolmogorovSmirnov(points, nil, replicates, nil))/1e6), finiteOrNil(math.Sqrt(math.Pi/2)*math.Ln2/math.Sqrt(n))
	}
}
