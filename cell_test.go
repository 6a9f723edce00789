package abmq

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/gaussian"
)

func soundEvidence() evidence {
	law := gaussian.Skewed{Mu: 10, Sigma: 2, Min: math.Inf(-1), Max: math.Inf(1)}
	return evidence{estimate: 10, law: law, units: 1e7, freedom: 1e7, factor: 1, floor: math.Inf(-1)}
}

func TestCellDoubts(t *testing.T) {
	constant := gaussian.NewDiscrete([]float64{10}, nil)
	for name, c := range map[string]struct {
		change             func(*evidence)
		warnings           []string
		reliable, interval bool
	}{
		"sound":       {func(*evidence) {}, nil, true, true},
		"99 units":    {func(e *evidence) { e.units = 99 }, []string{"few_rows"}, false, true},
		"one unit":    {func(e *evidence) { e.units, e.law = 1, constant }, []string{"few_rows", "degenerate"}, false, false},
		"certain":     {func(e *evidence) { e.units, e.law, e.certain = 1, constant, true }, nil, true, true},
		"skewed":      {func(e *evidence) { e.skew = -0.6 }, []string{"skewed"}, false, true},
		"biased":      {func(e *evidence) { e.estimate = 11.1 }, []string{"biased"}, false, true},
		"stale":       {func(e *evidence) { e.warned = true }, nil, false, true},
		"always NULL": {func(e *evidence) { e.estimate, e.law = math.NaN(), nil }, []string{"degenerate"}, false, false},
		"overflow":    {func(e *evidence) { e.law = gaussian.Skewed{Mu: 10, Sigma: math.Inf(1)} }, []string{"degenerate"}, false, false},
	} {
		s, _ := newSettings(nil)
		r, e := newReporter(&s), soundEvidence()
		c.change(&e)
		got := r.cell(e)
		var codes []string
		for _, w := range r.warnings() {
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
		s, _ := newSettings([]Option{WithInterval(kind)})
		r, e := newReporter(&s), soundEvidence()
		e.factor = 4
		e.estimate = 10.5
		if got := r.cell(e); *got.StdError != 4 || math.Abs(*got.Lower-centre+margin) > 1e-4 || math.Abs(*got.Upper-centre-margin) > 1e-4 {
			t.Errorf("%s: got %v to %v, with standard error %v", kind, *got.Lower, *got.Upper, *got.StdError)
		}
		e.floor = 9
		if got := r.cell(e); *got.Lower != 9 {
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
		law := gaussian.Skewed{Mu: mean, Sigma: math.Sqrt(variance / n), Min: math.Inf(-1), Max: math.Inf(1)}
		e := evidence{estimate: mean, law: law, skew: stat.Skew(x, nil) / math.Sqrt(n), units: n, freedom: n - 1, factor: 1}
		e.allowForTail()
		if lower, upper := e.interval(IntervalAuto, 0.95); len(e.doubts()) == 0 {
			if reliable++; lower <= truth && truth <= upper {
				covered++
			}
		}
	}
	if share := covered / reliable; reliable < samples/2 || share < 0.93 || share > 0.97 {
		t.Errorf("%v of %d are reliable, and %.3f of those cover", reliable, samples, share)
	}
}
