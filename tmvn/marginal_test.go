package tmvn

import (
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
)

func TestMarginalClosedForms(t *testing.T) {
	halfMean, halfVariance := math.Sqrt(2/math.Pi), 1-2/math.Pi
	for name, c := range map[string]struct {
		box              Box
		mean, variance   float64
		x, cdf, accuracy float64
	}{
		"normal": {
			Box{vector{3}, []vector{{4}}, vector{-inf}, vector{inf}},
			3, 4, 5, normalMass(-inf, 1), 1e-14,
		},
		"half normal": {
			loaded([]vector{{1}}, vector{0}, vector{inf}),
			halfMean, halfVariance, 1, normalMass(-1, 1), 1e-14,
		},
		"skew normal": {
			loaded([]vector{{0.8, 0.6}, {1, 0}}, vector{-inf, 0}, vector{inf, inf}),
			0.8 * halfMean, 1 - 0.64*2/math.Pi, 0, math.Acos(0.8) / math.Pi, 1e-10,
		},
		"sum of two half normals": {
			loaded([]vector{{1, 1}, {1, 0}, {0, 1}}, vector{-inf, 0, 0}, vector{inf, inf, inf}),
			2 * halfMean, 2 * halfVariance, 1, math.Pow(math.Erf(0.5), 2), 1e-10,
		},
		"nearly uniform": {
			loaded([]vector{{1, 0}, {1, 1}}, vector{0, 0}, vector{1e-12, inf}),
			0.5e-12, 1e-24 / 12, 0.25e-12, 0.25, 1e-10,
		},
		"conditions that are nearly points": {
			loaded([]vector{{1, 1, 1}, {1, 0, 0}, {0, 1, 0}}, vector{-inf, 1, 2}, vector{inf, 1 + 1e-9, 2 + 1e-9}),
			3, 1, 4, normalMass(-inf, 1), 1e-5,
		},
	} {
		t.Run(name, func(t *testing.T) {
			m, sd := c.box.Marginal(), math.Sqrt(c.variance)
			near(t, "mean", m.Mean(), c.mean, c.accuracy*sd)
			near(t, "sd", m.StdDev(), sd, c.accuracy*sd)
			near(t, "CDF", m.CDF(c.x), c.cdf, c.accuracy)
			near(t, "quantile", m.Quantile(c.cdf), c.x, 10*c.accuracy*sd)
			near(t, "least value", m.Quantile(0), c.box.Lower[0], 0)
			near(t, "CDF(-Inf)", m.CDF(-inf), 0, 0)
			near(t, "CDF(+Inf)", m.CDF(inf), 1, 0)
			if !math.IsNaN(m.Quantile(-0.1)) || !math.IsNaN(m.Quantile(math.NaN())) || !math.IsNaN(m.CDF(math.NaN())) {
				t.Error("an argument outside the domain does not give NaN")
			}
		})
	}
}

func TestMarginalAgainstQuadrature(t *testing.T) {
	for _, c := range []struct {
		dimension, trials int
		spread, accuracy  float64
	}{{2, 80, 4, 1e-9}, {3, 80, 4, 1e-9}, {4, 12, 1.5, 2e-3}, {7, 8, 1.5, 5e-3}} {
		rng := rand.New(rand.NewPCG(4, 4))
		var worst float64
		for range c.trials {
			f := randomFactor(rng, c.dimension, c.spread)
			p, m := f.below(inf), f.box().Marginal()
			if p < 1e-60 {
				continue
			}
			for _, q := range (vector{0.025, 0.5, 0.9}) {
				got := f.below(m.Quantile(q)) / p
				worst = max(worst, math.Abs(got-q))
				near(t, fmt.Sprint("quantile of ", f), got, q, c.accuracy)
			}
			mean, sd := quantileMoments(m)
			near(t, fmt.Sprint("mean of ", f), m.Mean(), mean, 10*c.accuracy*sd)
			near(t, fmt.Sprint("sd of ", f), m.StdDev(), sd, 10*c.accuracy*sd)
		}
		t.Logf("dimension %d: largest CDF error %.1e", c.dimension, worst)
	}
}

func TestConstantsMeetInclusiveLimits(t *testing.T) {
	b := Box{vector{5, 0, 2}, []vector{{0, 0, 0}, {0, 1, 0}, {0, 0, -1e-18}}, vector{5, 0, 2}, vector{5, inf, 2}}
	p, _ := b.Probability()
	near(t, "probability", p, 0.5, 0)
	m := b.Marginal()
	near(t, "mean", m.Mean(), 5, 0)
	near(t, "sd", m.StdDev(), 0, 0)
	near(t, "CDF at the constant", m.CDF(5), 1, 0)
	near(t, "CDF below it", m.CDF(math.Nextafter(5, 0)), 0, 0)
	near(t, "least value", m.Quantile(0), 5, 0)
}

func TestMarginalIsDeterministicAndConcurrent(t *testing.T) {
	for conditions := range 5 {
		b := typical(conditions)
		want, m := b.Marginal().Quantile(0.3), b.Marginal()
		var group sync.WaitGroup
		for range 3 {
			group.Go(func() { near(t, "quantile", m.Quantile(0.3), want, 0) })
		}
		group.Wait()
	}
}
