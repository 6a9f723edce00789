package tmvn

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"
)

var inf = math.Inf(1)

type vector = []float64

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if got != want && (math.IsNaN(got-want) || math.Abs(got-want) > tolerance) {
		t.Errorf("%s = %.16g, want %.16g within %.2g", what, got, want, tolerance)
	}
}

// loaded returns the box over X = loadings·Y, for independent standard normals Y.
func loaded(loadings []vector, lower, upper vector) Box {
	b := Box{Mean: make(vector, len(loadings)), Lower: lower, Upper: upper}
	for _, x := range loadings {
		var row vector
		for _, y := range loadings {
			row = append(row, floats.Dot(x, y))
		}
		b.Cov = append(b.Cov, row)
	}
	return b
}

// simulate returns the sorted first coordinates of those of n draws that fall in
// loaded(loadings, lower, upper).
func simulate(rng *rand.Rand, n int, loadings []vector, lower, upper vector) (kept vector) {
	y := make(vector, len(loadings[0]))
draws:
	for range n {
		for j := range y {
			y[j] = rng.NormFloat64()
		}
		for i, row := range loadings {
			if x := floats.Dot(row, y); x < lower[i] || x > upper[i] {
				continue draws
			}
		}
		kept = append(kept, floats.Dot(loadings[0], y))
	}
	slices.Sort(kept)
	return kept
}

// oneFactor is a box over X[i] = load[i]·F + √(1−load[i]²)·E[i]. Given F the
// coordinates are independent, so in any dimension its probability is a single
// integral, which is taken here by brute force.
type oneFactor struct{ load, lower, upper vector }

func (f oneFactor) box() Box {
	loadings := make([]vector, len(f.load))
	for i, l := range f.load {
		loadings[i] = vector{l}
	}
	b := loaded(loadings, f.lower, f.upper)
	for i := range b.Cov {
		b.Cov[i][i] = 1
	}
	return b
}

func normalMass(lo, hi float64) float64 {
	if lo > 0 {
		lo, hi = -hi, -lo
	}
	return max(math.Erfc(-hi/math.Sqrt2)-math.Erfc(-lo/math.Sqrt2), 0) / 2
}

// below returns the probability that the vector is in the box and X[0] ≤ x.
func (f oneFactor) below(x float64) (p float64) {
	integrand := func(z float64) float64 {
		v := distuv.UnitNormal.Prob(z)
		for i, l := range f.load {
			s, hi := math.Sqrt(1-l*l), f.upper[i]
			if i == 0 {
				hi = min(hi, x)
			}
			v *= normalMass((f.lower[i]-l*z)/s, (hi-l*z)/s)
		}
		return v
	}
	for z := -20.0; z < 20; z += 0.5 {
		p += quad.Fixed(integrand, z, z+0.5, 24, nil, 0)
	}
	return p
}

// randomFactor draws n coordinates with limits of the order of spread. The first
// is unbounded half of the time.
func randomFactor(rng *rand.Rand, n int, spread float64) (f oneFactor) {
	for i := range n {
		lo := spread * (2*rng.Float64() - 1)
		hi := lo + 0.05 + 3*rng.Float64()
		switch rng.IntN(3) {
		case 0:
			lo = -inf
		case 1:
			hi = inf
		}
		if i == 0 && rng.IntN(2) == 0 {
			lo, hi = -inf, inf
		}
		f.load = append(f.load, 0.99*math.Cos(math.Pi*rng.Float64()))
		f.lower, f.upper = append(f.lower, lo), append(f.upper, hi)
	}
	return f
}

// quantileMoments integrates the quantile function, on the normal scale.
func quantileMoments(m Marginal) (mean, sd float64) {
	expect := func(g func(float64) float64) float64 {
		return quad.Fixed(func(z float64) float64 {
			return g(m.Quantile(distuv.UnitNormal.CDF(z))) * distuv.UnitNormal.Prob(z)
		}, -7, 7, 60, nil, 0)
	}
	median := m.Quantile(0.5)
	mean = median + expect(func(x float64) float64 { return x - median })
	return mean, math.Sqrt(expect(func(x float64) float64 { return (x - mean) * (x - mean) }))
}
