package semiring

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestConvolvedBinomialsAreBinomial(t *testing.T) {
	sum := binomial(3, 0.3).Repeated(333).Plus(binomial(1, 0.3))
	for _, x := range []float64{250, 299, 300, 301, 350} {
		if got, want := sum.Below(x), (distuv.Binomial{N: 1000, P: 0.3}).CDF(x-1); math.Abs(got-want) > 1e-10 {
			t.Errorf("below %v: got %v, want %v", x, got, want)
		}
	}
	if mean, variance := Poisson(700).Plus(Poisson(2).Negated()).Moments(); math.Abs(mean-698) > 1e-8 || math.Abs(variance-702) > 1e-6 {
		t.Errorf("a difference of Poisson counts has mean %v and variance %v", mean, variance)
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %v, want %v within %v", what, got, want, tolerance)
	}
}

func TestPoissonCountsMatchTheirClosedForm(t *testing.T) {
	for _, mean := range []float64{0.01, 1, 7.5, 900} {
		for name, c := range map[string]Count{
			"direct":   Poisson(mean),
			"sum":      Poisson(mean / 4).Plus(Poisson(3 * mean / 4)).Plus(Zero()),
			"repeated": Poisson(mean / 11).Repeated(11),
			"negated":  Poisson(mean).Negated().Negated(),
		} {
			for i, p := range c.P {
				near(t, name, p, distuv.Poisson{Lambda: mean}.Prob(float64(c.First+i)), 1e-12)
			}
			near(t, name+" in all", c.Below(math.Inf(1)), 1, 1e-11)
		}
	}

	near(t, "no copies", Poisson(3).Repeated(0).Below(1), 1, 0)
	near(t, "mean of 0", Poisson(0).Below(1), 1, 0)
	near(t, "-X < 0", Poisson(2).Negated().Below(0), 1-math.Exp(-2), 1e-14)
}

// Given that a Poisson count of mean 1000 is 1000, a part of it with mean 300 is binomial.
func TestNarrowedPoissonIsNearlyBinomial(t *testing.T) {
	narrowed := Poisson(300).Narrowed(0.3)
	for _, x := range []float64{270, 290, 300, 315, 330} {
		near(t, "probability", narrowed.Below(x), distuv.Binomial{N: 1000, P: 0.3}.CDF(x-1), 0.005)
	}

	_, variance := narrowed.Moments()
	near(t, "variance", variance, 210, 0.5)
}
