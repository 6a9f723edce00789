package gaussian

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %v, want %v within %v", what, got, want, tolerance)
	}
}

func TestSkewedHasItsMoments(t *testing.T) {
	for _, skew := range []float64{-1.5, -0.2, 0, 1e-12, 0.7} {
		d := Skewed{Mu: 5, Sigma: 2, Skew: skew}
		values := make([]float64, 50_000)
		for i := range values {
			values[i] = d.Quantile((float64(i) + 0.5) / float64(len(values)))
		}
		got := NewDiscrete(values, nil)
		near(t, "mean", got.Mean(), 5, 1e-3)
		near(t, "standard deviation", got.StdDev(), 2, 2e-3)
		near(t, "skewness", got.Skew(), skew, 0.02)
	}
}

func TestSkewedIsMonotoneAndClipped(t *testing.T) {
	for _, skew := range []float64{-1e6, -8, 0, 3, 50, math.NaN(), math.Inf(1)} {
		d, previous := Skewed{Sigma: 1, Skew: skew, Min: -1, Max: 2}, -1.0
		for p := 0.0005; p < 1; p += 0.001 {
			q := d.Quantile(p)
			if !(q >= previous && q <= 2) {
				t.Fatalf("skew %v: quantile %v is %v, after %v", skew, p, q, previous)
			}
			previous = q
		}
	}
}

func TestSkewedMatchesASumOfExponentials(t *testing.T) {
	exact := distuv.Gamma{Alpha: 16, Beta: 1}
	d := Skewed{Mu: 16, Sigma: 4, Skew: 0.5, Max: math.Inf(1)}
	for _, p := range []float64{0.025, 0.5, 0.975} {
		near(t, "quantile", d.Quantile(p), exact.Quantile(p), 0.02*4)
	}
}

func TestDiscrete(t *testing.T) {
	d := NewDiscrete([]float64{1e9 + 1, 7, 1e9}, []float64{1, 0, 3})
	near(t, "mean", d.Mean(), 1e9+0.25, 0)
	near(t, "standard deviation", d.StdDev(), math.Sqrt(3)/4, 1e-15)
	near(t, "least quantile", d.Quantile(1e-9), 1e9, 0)
	near(t, "quantile on the step", d.Quantile(0.75), 1e9, 0)
	near(t, "quantile past the step", d.Quantile(0.76), 1e9+1, 0)
	near(t, "spread of a constant", NewDiscrete([]float64{0.1, 0.1, 0.1}, nil).StdDev(), 0, 0)
	near(t, "spread of huge values", NewDiscrete([]float64{-1e200, 1e200}, nil).StdDev(), 1e200, 1e186)
	if empty := NewDiscrete(nil, nil); !math.IsNaN(empty.Mean()) || !math.IsNaN(empty.Quantile(0.5)) {
		t.Error("an empty distribution has a mean or a median")
	}
}

func TestHallWithoutSkewIsStudent(t *testing.T) {
	for _, df := range []float64{1, 1.5, 2, 3, 4, 4.5, 9, 30, 1000, 1e6} {
		for _, confidence := range []float64{0.1, 0.5, 0.9, 0.95, 0.99, 0.999999} {
			want := distuv.StudentsT{Sigma: 1, Nu: df}.Quantile((1 + confidence) / 2)
			lower, upper := Hall(0, 1, 0, df, confidence)
			near(t, "upper", upper, want, 1e-4*want)
			near(t, "lower", lower, -want, 1e-4*want)
		}
	}
}

func TestHallCoversALogNormalMean(t *testing.T) {
	const n, trials, shape = 100, 4000, 1.5
	truth := math.Exp(shape * shape / 2)
	random := rand.New(rand.NewPCG(1, 2))
	values := make([]float64, n)
	var hall, normal float64
	for range trials {
		for i := range values {
			values[i] = math.Exp(shape * random.NormFloat64())
		}
		d := NewDiscrete(values, nil)
		stdError := d.StdDev() / math.Sqrt(n-1)
		if lower, upper := Hall(d.Mean(), stdError, d.Skew()/math.Sqrt(n), n-1, 0.95); lower <= truth && truth <= upper {
			hall += 1.0 / trials
		}
		if math.Abs(d.Mean()-truth) <= 1.96*stdError {
			normal += 1.0 / trials
		}
	}
	if hall < 0.9 || hall < normal+0.04 {
		t.Errorf("Hall's interval covers %.3f and the normal one %.3f", hall, normal)
	}
}

// At each bound, the binomial tail beyond the observed hits has half the probability that the interval may miss.
func TestClopperPearsonInvertsTheBinomial(t *testing.T) {
	const trials = 20
	for hits := 1.0; hits < trials; hits++ {
		lower, upper := ClopperPearson(hits, trials, 0.9)
		near(t, "tail at the lower bound", 1-distuv.Binomial{N: trials, P: lower}.CDF(hits-1), 0.05, 1e-9)
		near(t, "tail at the upper bound", distuv.Binomial{N: trials, P: upper}.CDF(hits), 0.05, 1e-9)
	}

	lower, upper := ClopperPearson(0, trials, 0.9)
	near(t, "lower bound without hits", lower, 0, 0)
	near(t, "upper bound without hits", upper, 1-math.Pow(0.05, 1.0/trials), 1e-12)
}

func TestBCaLevelsMatchEfronsFormula(t *testing.T) {
	normal := Skewed{Sigma: 1, Min: math.Inf(-1), Max: math.Inf(1)}
	for _, c := range []struct{ bias, acceleration float64 }{{0, 0}, {0.3, 0}, {-0.2, 0.1}} {
		level := func(z float64) float64 {
			return distuv.UnitNormal.CDF(c.bias + (c.bias+z)/(1-c.acceleration*(c.bias+z)))
		}
		lower, upper := BCaLevels(normal, c.bias, c.acceleration, 0.95)
		near(t, "lower level", lower, level(-1.959964), 1e-6)
		near(t, "upper level", upper, level(1.959964), 1e-6)
	}

	lower, _ := BCaLevels(NewDiscrete([]float64{1, 2, 2, 3}, nil), 2, 0, 0.95)
	near(t, "lower level when half the values tie with the estimate", lower, 0.025, 1e-6)
}
