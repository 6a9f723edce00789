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
