package tmvn

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/internal/testkit/seeded"
)

func TestMismatchedLengthsGiveNaN(t *testing.T) {
	for name, shorten := range map[string]func(*Box){
		"Mean":       func(b *Box) { b.Mean = b.Mean[:1] },
		"no Mean":    func(b *Box) { b.Mean = nil },
		"Cov":        func(b *Box) { b.Cov = b.Cov[:1] },
		"row of Cov": func(b *Box) { b.Cov[1] = nil },
		"Lower":      func(b *Box) { b.Lower = nil },
		"Upper":      func(b *Box) { b.Upper = b.Upper[:1] },
	} {
		b := typical(1)
		shorten(&b)

		p, bound := b.Probability()
		m := b.Marginal()
		for _, x := range (vector{p, bound, m.Mean(), m.StdDev(), m.CDF(0), m.Quantile(0.5)}) {
			if !math.IsNaN(x) {
				t.Errorf("%s: got %v, want NaN", name, x)
			}
		}
	}
}

func TestOnlyTheLowerTriangleIsRead(t *testing.T) {
	b := Box{vector{0, 0}, []vector{{1, math.NaN()}, {0.5, 1}}, vector{0, 0}, vector{inf, inf}}
	p, _ := b.Probability()
	near(t, "probability", p, 1.0/3, 1e-15)

	b.Cov[1][0] = 7
	p, _ = b.Probability()
	near(t, "probability at a correlation beyond 1", p, 0.5, 0)
}

func TestAnyNumbersGiveProbabilitiesOrNaN(t *testing.T) {
	numbers := rapid.SampledFrom(vector{0, 1, -1, 0.5, 1e-300, 1e300, inf, -inf, math.NaN()})
	seeded.Check(t, 200, func(t *rapid.T) {
		b := drawBox(t, 3)
		for range 2 {
			i := rapid.IntRange(0, len(b.Mean)-1).Draw(t, "coordinate")
			target := rapid.SampledFrom([]*float64{&b.Mean[i], &b.Cov[i][0], &b.Cov[i][i], &b.Lower[i], &b.Upper[i]})
			*target.Draw(t, "target") = numbers.Draw(t, "number")
		}

		x := numbers.Draw(t, "argument")
		p, bound := b.Probability()
		m := b.Marginal()
		if cdf := m.CDF(x); p < 0 || p > 1 || bound < 0 || cdf < 0 || cdf > 1 {
			t.Fatalf("probability %v within %v, and CDF %v", p, bound, cdf)
		}

		q := m.Quantile(x)
		isLevel := 0 <= x && x <= 1
		if q < b.Lower[0] || q > b.Upper[0] || !isLevel && !math.IsNaN(q) {
			t.Fatalf("the quantile at %v is %v", x, q)
		}
	})
}
