package tmvn_test

import (
	"fmt"
	"math"

	"github.com/abmq/abmq/tmvn"
)

// A group's sum is reported only if its count, which is correlated with the sum,
// is at least 50.
func ExampleBox() {
	box := tmvn.Box{
		Mean:  []float64{1000, 50},
		Cov:   [][]float64{{10000, 400}, {400, 25}},
		Lower: []float64{math.Inf(-1), 50},
		Upper: []float64{math.Inf(1), math.Inf(1)},
	}
	exists, _ := box.Probability()
	sum := box.Marginal()
	fmt.Printf("exists %.2f, mean %.1f, standard deviation %.1f\n", exists, sum.Mean(), sum.StdDev())
	// Output: exists 0.50, mean 1063.8, standard deviation 77.0
}

// Two standard normals with correlation 1/2 are both positive a third of the time.
func ExampleBox_Probability() {
	box := tmvn.Box{
		Mean:  []float64{0, 0},
		Cov:   [][]float64{{1, 0.5}, {0.5, 1}},
		Lower: []float64{0, 0},
		Upper: []float64{math.Inf(1), math.Inf(1)},
	}
	p, errorBound := box.Probability()
	fmt.Printf("%.6f %v\n", p, errorBound < 1e-12)
	// Output: 0.333333 true
}

// A standard normal that is known to be positive is half-normal.
func ExampleMarginal() {
	box := tmvn.Box{Mean: []float64{0}, Cov: [][]float64{{1}}, Lower: []float64{0}, Upper: []float64{math.Inf(1)}}
	half := box.Marginal()
	fmt.Printf("%.4f %.4f %v\n", half.Quantile(0.95), half.CDF(1), half.Quantile(1.5))
	// Output: 1.9600 0.6827 NaN
}
