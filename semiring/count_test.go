package semiring

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/internal/circuit"
)

func TestConvolvedBinomialsAreBinomial(t *testing.T) {
	sum := Binomial(3, 0.3).Repeated(333).Plus(Binomial(1, 0.3))
	for _, x := range []float64{250, 299, 300, 301, 350} {
		if got, want := sum.Below(x), (distuv.Binomial{N: 1000, P: 0.3}).CDF(x-1); math.Abs(got-want) > 1e-10 {
			t.Errorf("below %v: got %v, want %v", x, got, want)
		}
	}
	if mean, variance := Poisson(700).Plus(Poisson(2).Negated()).Moments(); math.Abs(mean-698) > 1e-8 || math.Abs(variance-702) > 1e-6 {
		t.Errorf("a difference of Poisson counts has mean %v and variance %v", mean, variance)
	}
}

func TestWorldsAreMultinomialWithinStrata(t *testing.T) {
	w := Enumerate([]circuit.Cell{{Size: 1}, {Size: 2, Stratum: 1}, {Size: 2}}, []int64{4, 2}, 0, 100)
	if len(w.Probability) != 15 {
		t.Fatalf("got %d worlds, want 15", len(w.Probability))
	}
	for i, p := range w.Probability {
		a, b := w.Weights[0][i], w.Weights[2][i]
		want := 24 / (math.Gamma(a+1) * math.Gamma(b+1) * math.Gamma(5-a-b)) * math.Pow(0.25, 4-b) * math.Pow(0.5, b)
		if math.Abs(p-want) > 1e-15 || w.Weights[1][i] != 2 {
			t.Errorf("world %v, %v, %v has probability %v, want %v", a, w.Weights[1][i], b, p, want)
		}
	}
	if Enumerate([]circuit.Cell{{Size: 1}, {Size: 2}}, []int64{4}, 0, 14) != nil {
		t.Error("more worlds than the limit were listed")
	}
}

// Each partial world allocates one law, and these cells have over 100,000 that lead nowhere.
func TestSearchForWorldsGivesUpEarly(t *testing.T) {
	cells := []circuit.Cell{{Size: 120}, {Size: 130, Stratum: 1}, {Size: 110, Stratum: 2}, {Size: 125, Stratum: 3}}
	var w *Worlds
	if laws := testing.AllocsPerRun(1, func() { w = Enumerate(cells, []int64{1500, 1500, 1500, 1500}, 1e-6, 4096) }); w != nil || laws > 100 {
		t.Errorf("got %v after %v allocations", w, laws)
	}
}
