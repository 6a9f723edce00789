package result

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/gaussian"
)

func newBuilder(kind Interval) *Builder {
	return NewBuilder(Result{}, Options{Confidence: 0.95, Interval: kind, Corrected: true})
}

func soundEvidence() Evidence {
	distribution := gaussian.Skewed{Mu: 10, Sigma: 2, Min: math.Inf(-1), Max: math.Inf(1)}
	return Evidence{Estimate: 10, Bootstrap: Bootstrap{distribution, 1}, Units: 1e7, DegreesOfFreedom: 1e7, Floor: math.Inf(-1)}
}

func TestCellWarnings(t *testing.T) {
	constant := gaussian.NewDiscrete([]float64{10}, nil)
	for name, c := range map[string]struct {
		change             func(*Evidence)
		warnings           []string
		reliable, interval bool
	}{
		"sound":       {func(*Evidence) {}, nil, true, true},
		"99 units":    {func(e *Evidence) { e.Units = 99 }, []string{"few_rows"}, false, true},
		"one unit":    {func(e *Evidence) { e.Units, e.Distribution = 1, constant }, []string{"few_rows", "degenerate"}, false, false},
		"certain":     {func(e *Evidence) { e.Units, e.Distribution, e.Certain = 1, constant, true }, nil, true, true},
		"skewed":      {func(e *Evidence) { e.Skew = -0.6 }, []string{"skewed"}, false, true},
		"biased":      {func(e *Evidence) { e.Estimate = 11.1 }, []string{"biased"}, false, true},
		"stale":       {func(e *Evidence) { e.Unreliable = true }, nil, false, true},
		"always NULL": {func(e *Evidence) { e.Estimate, e.Distribution = math.NaN(), nil }, []string{"degenerate"}, false, false},
		"overflow":    {func(e *Evidence) { e.Distribution = gaussian.Skewed{Mu: 10, Sigma: math.Inf(1)} }, []string{"degenerate"}, false, false},
	} {
		r, e := newBuilder(IntervalAuto), soundEvidence()
		c.change(&e)
		got := r.Estimate(e)
		var codes []string
		for _, w := range r.Finish(nil, nil).Warnings {
			codes = append(codes, w.Code)
		}
		if !slices.Equal(codes, c.warnings) || got.Reliable != c.reliable || (got.Lower != nil) != c.interval {
			t.Errorf("%s: got %+v with warnings %v", name, got, codes)
		}
	}
}

func TestCellIntervals(t *testing.T) {
	const margin = 1.959964 * 4
	for kind, centre := range map[Interval]float64{IntervalAuto: 10.5, IntervalNormal: 10.5, IntervalPercentile: 10, IntervalBasic: 11} {
		r, e := newBuilder(kind), soundEvidence()
		e.Factor = 4
		e.Estimate = 10.5
		if got := r.Estimate(e); *got.StdError != 4 || math.Abs(*got.Lower-centre+margin) > 1e-4 || math.Abs(*got.Upper-centre-margin) > 1e-4 {
			t.Errorf("%s: got %v to %v, with standard error %v", kind, *got.Lower, *got.Upper, *got.StdError)
		}
		e.Floor = 9
		if got := r.Estimate(e); *got.Lower != 9 {
			t.Errorf("%s: the lower bound %v is not the floor", kind, *got.Lower)
		}
	}
}

// Samples of a lognormal mostly lack its largest values, and so understate both its variance and its skew.
func TestReliableIntervalsCoverAHeavyTail(t *testing.T) {
	const n, sigma, samples = 300, 1.3, 20_000
	random, truth := rand.New(rand.NewPCG(1, 2)), math.Exp(sigma*sigma/2)
	x, reliable, covered := make([]float64, n), 0.0, 0.0
	for range samples {
		for i := range x {
			x[i] = math.Exp(sigma * random.NormFloat64())
		}
		mean, variance := stat.MeanVariance(x, nil)
		distribution := gaussian.Skewed{Mu: mean, Sigma: math.Sqrt(variance / n), Min: math.Inf(-1), Max: math.Inf(1)}
		e := Evidence{Estimate: mean, Bootstrap: Bootstrap{distribution, 1}, Skew: stat.Skew(x, nil) / math.Sqrt(n), Units: n, DegreesOfFreedom: n - 1}
		e.AllowForTail()
		if lower, upper := e.interval(IntervalAuto, 0.95, binomialCache{}); len(e.warningCodes()) == 0 {
			if reliable++; lower <= truth && truth <= upper {
				covered++
			}
		}
	}
	if share := covered / reliable; reliable < samples/2 || share < 0.93 || share > 0.97 {
		t.Errorf("%v of %d are reliable, and %.3f of those cover", reliable, samples, share)
	}
}
