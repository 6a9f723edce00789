package tmvn

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/internal/testkit/seeded"
)

// drawBox draws a box whose small whole loadings often make it singular, and
// whose faint ones make it nearly so.
func drawBox(t *rapid.T, maxDimension int) Box {
	n := rapid.IntRange(1, maxDimension).Draw(t, "dimension")
	loading := rapid.SampledFrom(vector{1, -1, 0, 2, 0.3, -0.7, 1e-2, -1e-4})
	loadings := rapid.SliceOfN(rapid.SliceOfN(loading, 3, 3), n, n).Draw(t, "loadings")
	lower, upper := make(vector, n), make(vector, n)
	for i := range n {
		lower[i] = rapid.SampledFrom(vector{-inf, 0, -1, 0.5, -3, 4}).Draw(t, "lower")
		upper[i] = max(lower[i], -2) + rapid.SampledFrom(vector{inf, 2, 5, 0.01}).Draw(t, "width")
	}
	return loaded(loadings, lower, upper)
}

func agree(t *rapid.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.IsNaN(got-want) || math.Abs(got-want) > tolerance {
		t.Fatalf("%s = %.16g, want %.16g within %.2g", what, got, want, tolerance)
	}
}

func TestCDFIsARatioOfProbabilities(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		b := drawBox(t, 2)
		p, _ := b.Probability()
		if p < 1e-100 {
			return
		}
		m := b.Marginal()
		x := m.Quantile(rapid.Float64Range(0.01, 0.99).Draw(t, "level"))
		b.Upper[0] = x
		part, _ := b.Probability()
		agree(t, "CDF", m.CDF(x), part/p, 1e-6)
	})
}

func TestQuantileInvertsCDF(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		b := drawBox(t, 4)
		m := b.Marginal()
		if math.IsNaN(m.Mean()) {
			p, _ := b.Probability()
			agree(t, "probability without a marginal", p, 0, 1e-15)
			return
		}
		if b.Cov[0][0] == 0 {
			return
		}
		level := rapid.Float64Range(0.001, 0.999).Draw(t, "level")
		x := m.Quantile(level)
		if m.StdDev() > 1e-8*math.Abs(x) {
			agree(t, "CDF of the quantile", m.CDF(x), level, 1e-6)
		}
		agree(t, "median", m.Quantile(0.5), m.Mean(), m.StdDev()+1e-15*math.Abs(x))
	})
}

func TestMomentsAgreeWithQuantiles(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		m := drawBox(t, 3).Marginal()
		if math.IsNaN(m.Mean()) {
			return
		}
		mean, sd := quantileMoments(m)
		agree(t, "mean", m.Mean(), mean, 1e-3*sd+1e-14)
		agree(t, "sd", m.StdDev(), sd, 1e-3*sd+1e-14)
	})
}

func TestUnitsDoNotMatter(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		b := drawBox(t, 3)
		want, wantBound := b.Probability()
		before := b.Marginal()
		n := len(b.Mean)
		units := rapid.SliceOfN(rapid.SampledFrom(vector{1e-20, -1e20, 3, -1, 1e100}), n, n).Draw(t, "units")
		for i, unit := range units {
			limits := vector{b.Lower[i] * unit, b.Upper[i] * unit}
			b.Lower[i], b.Upper[i] = slices.Min(limits), slices.Max(limits)
			for j := range units {
				b.Cov[i][j] *= unit * units[j]
			}
		}
		p, bound := b.Probability()
		agree(t, "probability", p, want, 3*(bound+wantBound)+1e-9)
		if want > 1e-12 {
			agree(t, "mean", b.Marginal().Mean()/units[0], before.Mean(), 1e-5*before.StdDev()+1e-14)
		}
	})
}
