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
		law := Skewed{Mu: 5, Sigma: 2, Skew: skew, Min: math.Inf(-1), Max: math.Inf(1)}
		values := make([]float64, 50_000)
		for i := range values {
			values[i] = law.Quantile((float64(i) + 0.5) / float64(len(values)))
		}
		got := NewDiscrete(values, nil)
		near(t, "mean", got.Mean(), 5, 1e-3)
		near(t, "standard deviation", got.StdDev(), 2, 2e-3)
		near(t, "skewness", got.Skew(), skew, 0.02)
	}
}

func TestSkewedIsMonotoneAndClipped(t *testing.T) {
	for _, skew := range []float64{-1e6, -8, 0, 3, 50, math.NaN(), math.Inf(1)} {
		law, previous := Skewed{Sigma: 1, Skew: skew, Min: -1, Max: 2}, -1.0
		for p := 0.0005; p < 1; p += 0.001 {
			q := law.Quantile(p)
			if !(q >= previous && q <= 2) {
				t.Fatalf("skew %v: quantile %v is %v, after %v", skew, p, q, previous)
			}
			previous = q
		}
	}
}

func TestSkewedMatchesASumOfExponentials(t *testing.T) {
	exact := distuv.Gamma{Alpha: 16, Beta: 1}
	law := Skewed{Mu: 16, Sigma: 4, Skew: 0.5, Max: math.Inf(1)}
	for _, p := range []float64{0.025, 0.5, 0.975} {
		near(t, "quantile", law.Quantile(p), exact.Quantile(p), 0.02*4)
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
		t.Error("an empty distribution has figures")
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
