package gaussian_test

import (
	"fmt"
	"math"

	"github.com/abmq/abmq/gaussian"
)

// A total with a long right tail reaches further above its mean than below.
func ExampleSkewed() {
	total := gaussian.Skewed{Mu: 100, Sigma: 10, Skew: 0.5, Min: 0, Max: math.Inf(1)}
	fmt.Printf("%.1f to %.1f\n", total.Quantile(0.025), total.Quantile(0.975))
	// Output: 82.8 to 121.8
}

func ExampleNewDiscrete() {
	d := gaussian.NewDiscrete([]float64{10, 20, 40}, []float64{1, 2, 1})
	fmt.Println(d.Mean(), d.Quantile(0.5), d.Quantile(1.5))
	// Output: 22.5 20 NaN
}

// Without skewness the interval is Student's. With it, the interval leans towards the long tail.
func ExampleHall() {
	for _, skew := range []float64{0, 0.2} {
		lower, upper := gaussian.Hall(50, 2, skew, 29, 0.95)
		fmt.Printf("%.1f to %.1f\n", lower, upper)
	}
	// Output:
	// 45.9 to 54.1
	// 46.4 to 54.9
}

// Three of the eight replicates lie below the estimate, so the interval moves down.
func ExampleBCaLevels() {
	bootstrap := gaussian.NewDiscrete([]float64{7, 8, 9, 11, 12, 13, 14, 15}, nil)
	from, to := gaussian.BCaLevels(bootstrap, 10, 0, 0.8)
	fmt.Printf("levels %.2f and %.2f: %v to %v\n", from, to, bootstrap.Quantile(from), bootstrap.Quantile(to))
	// Output: levels 0.03 and 0.74: 7 to 13
}

// No hit in 100 trials still leaves room for a chance of 3.6%.
func ExampleClopperPearson() {
	lower, upper := gaussian.ClopperPearson(0, 100, 0.95)
	fmt.Printf("%.3f to %.3f\n", lower, upper)
	// Output: 0.000 to 0.036
}
