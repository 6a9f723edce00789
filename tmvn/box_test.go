package tmvn

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// limit is a JSON number, or an infinity written as a string.
type limit float64

func (l *limit) UnmarshalJSON(text []byte) error {
	x, err := strconv.ParseFloat(strings.Trim(string(text), `"`), 64)
	*l = limit(x)
	return err
}

// The reference values come from the R packages mvtnorm 1.1 and tmvtnorm 1.5.
func TestReference(t *testing.T) {
	text, err := os.ReadFile("testdata/tmvn.json")
	if err != nil {
		t.Fatal(err)
	}
	var cases []struct {
		Mean         vector
		Covariance   []vector
		Lower, Upper []limit
		Probability  float64
		Error        float64  `json:"probability_error"`
		FirstMean    *float64 `json:"first_mean"`
		FirstSD      float64  `json:"first_sd"`
	}
	if err := json.Unmarshal(text, &cases); err != nil {
		t.Fatal(err)
	}
	for i, c := range cases {
		t.Run(strconv.Itoa(i), func(t *testing.T) {
			b := Box{Mean: c.Mean, Cov: c.Covariance}
			for j := range c.Mean {
				b.Lower, b.Upper = append(b.Lower, float64(c.Lower[j])), append(b.Upper, float64(c.Upper[j]))
			}
			tolerance := 1e-9
			if len(c.Mean) > 3 {
				tolerance = 1e-4
			}
			p, bound := b.Probability()
			t.Logf("dimension %d: error %.1e, bound %.1e", len(c.Mean), p-c.Probability, bound)
			near(t, "probability", p, c.Probability, min(tolerance, bound+c.Error+1e-10))
			if c.FirstMean != nil {
				m := b.Marginal()
				near(t, "mean", m.Mean(), *c.FirstMean, tolerance*max(1, math.Abs(*c.FirstMean)))
				near(t, "sd", m.StdDev(), c.FirstSD, tolerance*max(1, c.FirstSD))
			}
		})
	}
}

func TestBivariateAgainstQuadrature(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range 600 {
		f := randomFactor(rng, 2, vector{1, 3, 7}[i%3])
		want := f.below(inf)
		if want < 1e-60 {
			continue
		}
		p, bound := f.box().Probability()
		near(t, fmt.Sprint(f), p, want, min(1e-14, 1e-10*want))
		near(t, fmt.Sprint("bound of ", f), p, want, bound+1e-13*want)
	}
}

func TestOrthantClosedForms(t *testing.T) {
	for _, r := range (vector{-1, -1 + 1e-14, -0.999999, -0.5, 0, 0.3, 0.93, 1 - 1e-12, 1}) {
		for _, h := range (vector{0, 1e-200, -1e-30}) {
			p, _ := Box{vector{0, 0}, []vector{{1, r}, {r, 1}}, vector{h, 0}, vector{inf, inf}}.Probability()
			near(t, fmt.Sprint("orthant at correlation ", r), p, math.Atan2(math.Sqrt(1+r), math.Sqrt(1-r))/math.Pi, 1e-15)
		}
	}
	cov := []vector{{1, 0.6, -0.4}, {0.6, 1, 0.2}, {-0.4, 0.2, 1}}
	p, bound := Box{vector{0, 0, 0}, cov, vector{0, 0, 0}, vector{inf, inf, inf}}.Probability()
	near(t, "trivariate orthant", p, 0.125+(math.Asin(0.6)+math.Asin(-0.4)+math.Asin(0.2))/(4*math.Pi), bound)
}

func TestLatticeAgainstQuadrature(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	const trials = 60
	outside := 0
	for i := range trials {
		f := randomFactor(rng, 4+i%4, 1.5)
		want := f.below(inf)
		p, bound := f.box().Probability()
		near(t, fmt.Sprint(f), p, want, min(1e-4, 0.02*want))
		if math.Abs(p-want) > bound {
			outside++
		}
	}
	if outside > 3 {
		t.Errorf("%d of %d errors exceed their 99%% bound", outside, trials)
	}
}

func TestFarTails(t *testing.T) {
	for _, c := range []struct {
		oneFactor
		tolerance float64
	}{
		{oneFactor{vector{0.5}, vector{7}, vector{inf}}, 1e-12},
		{oneFactor{vector{0.9, 0.8}, vector{-inf, -inf}, vector{inf, -7}}, 1e-9},
		{oneFactor{vector{0.9, -0.9}, vector{2, 2}, vector{inf, inf}}, 1e-9},
		{oneFactor{vector{0.9, 0.7, 0.6}, vector{-inf, 6, 5.5}, vector{inf, inf, inf}}, 1e-9},
		{oneFactor{vector{0.9, 0.7, -0.6}, vector{-inf, 15, 14}, vector{inf, inf, inf}}, 1e-9},
		{oneFactor{vector{0.9, 0.7, 0.7, 0.7}, vector{-inf, 5, 5.5, 5}, vector{inf, inf, inf, inf}}, 2e-3},
	} {
		b, want := c.box(), c.below(inf)
		p, _ := b.Probability()
		near(t, fmt.Sprint(c), p, want, c.tolerance*want)
		for _, q := range (vector{0.05, 0.5, 0.95}) {
			near(t, fmt.Sprint("quantile of ", c), c.below(b.Marginal().Quantile(q))/want, q, c.tolerance)
		}
	}
}

func TestSingularAgainstSimulation(t *testing.T) {
	for name, c := range map[string]struct {
		loadings     []vector
		lower, upper vector
	}{
		"first is a condition":  {[]vector{{1, 0}, {-3, 0}, {1, 1}}, vector{-inf, -1, -1}, vector{inf, inf, inf}},
		"duplicate conditions":  {[]vector{{1, 2}, {0.3, 0.1}, {-0.9, -0.3}}, vector{-inf, -0.2, -1}, vector{inf, inf, inf}},
		"first is a sum":        {[]vector{{1, 1}, {1, 0}, {0, 1}}, vector{-inf, 0, -1}, vector{inf, inf, 0.5}},
		"triangle":              {[]vector{{1, 1}, {1, 0}, {0, 1}}, vector{-inf, -1, -1}, vector{1, inf, inf}},
		"pentagon":              {[]vector{{1, 0}, {0, 1}, {1, 1}, {1, -2}}, vector{-1, -1, -inf, -2}, vector{inf, inf, 1, 2}},
		"first is a longer sum": {[]vector{{1, 1, 1}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, vector{-inf, 0, -1, -inf}, vector{inf, inf, 1, 1}},
		"first is independent":  {[]vector{{0, 0, 1}, {1, 0, 0}, {0, 1, 0}, {1, 1, 0}}, vector{-inf, 0, -1, -inf}, vector{inf, inf, 1, 1}},
	} {
		t.Run(name, func(t *testing.T) {
			const n = 200_000
			kept := simulate(rand.New(rand.NewPCG(3, 3)), n, c.loadings, c.lower, c.upper)
			mean, sd := stat.MeanStdDev(kept, nil)
			noise := 4 / math.Sqrt(float64(len(kept)))
			// Changing the diagonal makes the matrix barely indefinite or definite.
			for _, nudge := range (vector{0, -1e-15, -1e-9, 1e-13, 1e-9}) {
				b := loaded(c.loadings, c.lower, c.upper)
				for i := range b.Cov {
					b.Cov[i][i] *= 1 + nudge
				}
				p, _ := b.Probability()
				near(t, "probability", p, float64(len(kept))/n, 2/math.Sqrt(n))
				m := b.Marginal()
				near(t, "mean", m.Mean(), mean, noise*sd)
				near(t, "sd", m.StdDev(), sd, noise*sd)
				for _, q := range (vector{0.05, 0.5, 0.95}) {
					rank, _ := slices.BinarySearch(kept, m.Quantile(q))
					near(t, "rank of quantile", float64(rank)/float64(len(kept)), q, noise/2)
				}
			}
		})
	}
}

func TestBoxesWithoutMarginal(t *testing.T) {
	nan := math.NaN()
	two := func(v, cov float64, lower, upper vector) Box {
		return Box{vector{0, 0}, []vector{{1, cov}, {cov, v}}, lower, upper}
	}
	for name, c := range map[string]struct {
		box  Box
		want float64
	}{
		"no coordinates":     {Box{}, 1},
		"reversed limits":    {two(1, 0.5, vector{0, 1}, vector{1, 0}), 0},
		"single point":       {two(1, 0.5, vector{0, 1}, vector{1, 1}), 0},
		"both limits +Inf":   {two(1, 0.5, vector{0, inf}, vector{1, inf}), 0},
		"constant outside":   {two(0, 0, vector{0, 1e-300}, vector{1, 1}), 0},
		"opposites":          {two(1, -1, vector{1, 1}, vector{inf, inf}), 0},
		"underflow":          {two(1, -0.99, vector{9, 9}, vector{inf, inf}), 0},
		"contradictory sum":  {loaded([]vector{{1, 1}, {1, 0}, {0, 1}}, vector{-inf, 1, 1}, vector{0, inf, inf}), 0},
		"constant and empty": {loaded([]vector{{0}, {1}}, vector{0, 38}, vector{0, inf}), 0},
		"contradictory four": {loaded([]vector{{1, -1}, {1, 1}, {1, 0}, {0, 1}}, vector{-inf, -inf, 1, 1}, vector{inf, 0, inf, inf}), 0},
		"NaN limit":          {two(1, 0.5, vector{0, nan}, vector{1, 1}), nan},
		"NaN covariance":     {two(1, nan, vector{0, 0}, vector{1, 1}), nan},
		"infinite variance":  {two(inf, 0, vector{0, 0}, vector{1, 1}), nan},
		"short limits":       {two(1, 0, vector{0}, vector{1, 1}), nan},
		"ragged covariance":  {Box{vector{0}, []vector{{}}, vector{0}, vector{1}}, nan},
	} {
		if p, _ := c.box.Probability(); fmt.Sprint(p) != fmt.Sprint(c.want) {
			t.Errorf("%s: probability = %v, want %v", name, p, c.want)
		}
		m := c.box.Marginal()
		for _, x := range (vector{m.Mean(), m.StdDev(), m.CDF(0), m.Quantile(0.5)}) {
			if !math.IsNaN(x) {
				t.Errorf("%s: marginal gives %v, want NaN", name, x)
			}
		}
	}
}
