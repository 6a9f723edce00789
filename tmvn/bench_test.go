package tmvn

import (
	"fmt"
	"testing"
)

// typical returns an unbounded first coordinate with one-sided conditions.
func typical(conditions int) Box {
	f := oneFactor{vector{0.8}, vector{-inf}, vector{inf}}
	for i := range conditions {
		f.load = append(f.load, 0.7-0.1*float64(i))
		f.lower, f.upper = append(f.lower, 0.4-0.3*float64(i)), append(f.upper, inf)
	}
	return f.box()
}

func BenchmarkBox(b *testing.B) {
	for _, conditions := range []int{1, 2, 3, 5, 10} {
		box := typical(conditions)
		b.Run(fmt.Sprint("Probability/", conditions), func(b *testing.B) {
			for b.Loop() {
				box.Probability()
			}
		})
		b.Run(fmt.Sprint("Moments/", conditions), func(b *testing.B) {
			for b.Loop() {
				m := box.Marginal()
				m.Mean()
				m.StdDev()
			}
		})
		b.Run(fmt.Sprint("FiveQuantiles/", conditions), func(b *testing.B) {
			for b.Loop() {
				m := box.Marginal()
				for _, p := range (vector{0.05, 0.25, 0.5, 0.75, 0.95}) {
					m.Quantile(p)
				}
			}
		})
	}
}
