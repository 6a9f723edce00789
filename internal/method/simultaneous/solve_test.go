package simultaneous

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

// blocks correlates the intervals by r within random blocks of this size.
func blocks(n, size int, r float64) *Correlation {
	c := &Correlation{Loadings: make([][]Loading, n), Sign: 1}
	for place, i := range rand.New(rand.NewPCG(1, 2)).Perm(n) {
		if size > 1 {
			c.Loadings[i] = []Loading{{place / size, math.Sqrt(r)}}
		}
	}
	return c
}

// holds is the true probability that at most so many of the intervals of blocks miss.
func holds(n, size int, r, rho float64, allowed int) float64 {
	const points = 2000
	block := make([]float64, allowed+1)
	for i := range points {
		shift := math.Sqrt(r) * distuv.UnitNormal.Quantile((float64(i)+0.5)/points)
		within := distuv.Normal{Mu: shift, Sigma: math.Sqrt(1 - r)}
		miss := min(max(within.CDF(-rho)+within.Survival(rho), 1e-300), 1-1e-15)
		for k := range min(allowed, size) + 1 {
			block[k] += distuv.Binomial{N: float64(size), P: miss}.Prob(float64(k)) / points
		}
	}
	total := append([]float64{1}, make([]float64, allowed)...)
	for range n / size {
		next := make([]float64, allowed+1)
		for i, p := range total {
			for j, q := range block[:min(size, allowed-i)+1] {
				next[i+j] += p * q
			}
		}
		total = next
	}
	return floats.Sum(total)
}

func solve(t *testing.T, p Problem, c *Correlation) Solution {
	t.Helper()
	s, err := p.Solve(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	if sum := floats.Sum(s.Misses); math.Abs(sum-1) > 1e-6 {
		t.Errorf("the misses' probabilities add up to %v", sum)
	}
	return s
}

func TestIndependentIntervalsGetTheBinomialMultiplier(t *testing.T) {
	seeded.Check(t, 100, func(r *rapid.T) {
		n := rapid.SampledFrom([]int{1, 2, 7, 100, 3000, 100_000}).Draw(r, "n")
		allowed := rapid.IntRange(0, (n-1)/2).Draw(r, "allowed")
		p := Problem{Scores: ones(n), Allowed: float64(allowed), Confidence: rapid.Float64Range(0.5, 0.9999).Draw(r, "p"), Solver: Auto}
		s := solve(t, p, blocks(n, 1, 0))
		if got := (distuv.Binomial{N: float64(n), P: 2 * distuv.UnitNormal.Survival(s.Multiplier)}).CDF(p.Allowed); math.Abs(got-p.Confidence) > 1e-4 {
			r.Errorf("a multiplier of %v holds with probability %v", s.Multiplier, got)
		}
		if bonferroni := -distuv.UnitNormal.Quantile((1 - p.Confidence) / 2 / float64(n)); s.Multiplier > bonferroni+1e-6 {
			r.Errorf("%v is wider than Bonferroni's %v", s.Multiplier, bonferroni)
		}
	})
}

func TestSolversKeepTheirPromise(t *testing.T) {
	for _, c := range []struct {
		solver, used     string
		n, size, allowed int
		r                float64
	}{
		{MonteCarlo, MonteCarlo, 100, 100, 0, 0.7}, {MonteCarlo, MonteCarlo, 100, 10, 10, 0.9}, {Moments, Moments, 100, 100, 10, 0.3},
		{Moments, Moments, 600, 6, 60, 0.9}, {Sampled, Sampled, 2000, 2000, 200, 0.1}, {Sampled, Sampled, 4000, 2, 200, 0.99},
		{Auto, MonteCarlo, 50, 50, 0, 0.9}, {Auto, MonteCarlo, 2, 2, 0, 0.999}, {Auto, Moments, 100, 2, 0, 0.5}, {Auto, Sampled, 3000, 30, 300, 0.8},
	} {
		s := solve(t, Problem{Scores: ones(c.n), Allowed: float64(c.allowed), Confidence: 0.95, Solver: c.solver}, blocks(c.n, c.size, c.r))
		if got := holds(c.n, c.size, c.r, s.Multiplier, c.allowed); math.Abs(got-0.95) > 0.01 || s.Solver != c.used || s.Repaired {
			t.Errorf("%+v: %s promises 0.95 and gives %v; repaired: %v", c, s.Solver, got, s.Repaired)
		}
	}
}

func TestAutoIsSafeInTheFarTail(t *testing.T) {
	for _, size := range []int{10, 50, 1000} {
		for _, allowed := range []int{0, 5, 30} {
			s := solve(t, Problem{Scores: ones(1000), Allowed: float64(allowed), Confidence: 0.95, Solver: Auto}, blocks(1000, size, 0.95))
			if got := holds(1000, size, 0.95, s.Multiplier, allowed); got < 0.945 {
				t.Errorf("blocks of %d, %d allowed: %s holds with probability %v", size, allowed, s.Solver, got)
			}
		}
	}
}

func TestScores(t *testing.T) {
	// Either small interval may miss, but not both, nor the large one.
	s := solve(t, Problem{Scores: []float64{0.5, 0.7, 5}, Allowed: 1, Confidence: 0.9, Solver: Auto}, blocks(3, 1, 0))
	if miss := 2 * distuv.UnitNormal.Survival(s.Multiplier); math.Abs((1-miss)*(1-miss*miss)-0.9) > 0.005 {
		t.Errorf("got the multiplier %v", s.Multiplier)
	}
	scores := make([]float64, 500)
	for i := range scores {
		scores[i] = float64(1 + i%7)
	}
	p := Problem{Scores: scores, Allowed: 200, Confidence: 0.95, Solver: MonteCarlo}
	drawn := solve(t, p, blocks(500, 5, 0.6))
	if p.Solver = Moments; math.Abs(solve(t, p, blocks(500, 5, 0.6)).Multiplier/drawn.Multiplier-1) > 0.005 {
		t.Errorf("the Beta fit is far from the draws' %v", drawn.Multiplier)
	}
}

func TestRepair(t *testing.T) {
	for _, solver := range []string{Auto, MonteCarlo, Moments, Sampled} {
		c := blocks(3, 1, 0)
		c.Pairs = func(context.Context, int) ([]Pair, error) { return []Pair{{0, 1, 0.9}, {1, 2, 0.9}, {0, 2, -0.9}}, nil }
		if s := solve(t, Problem{Scores: ones(3), Confidence: 0.95, Solver: solver}, c); !s.Repaired || s.Multiplier < 1.96 || s.Multiplier > 2.39 {
			t.Errorf("%s: got %+v", solver, s)
		}
	}
}

func TestLargeMatricesAreRefused(t *testing.T) {
	for _, solver := range []string{MonteCarlo, Moments} {
		if _, err := (Problem{Scores: ones(1e5), Confidence: 0.95, Solver: solver}).Solve(t.Context(), blocks(1e5, 1, 0)); !errors.Is(err, fault.ErrUnsupported) {
			t.Errorf("%s: got %v", solver, err)
		}
	}
}
