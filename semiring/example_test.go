package semiring_test

import (
	"fmt"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

// A resample of two rows draws one of them twice, or each once.
func ExampleEnumerate() {
	rows := []circuit.Cell{{Size: 1}, {Size: 1}}
	worlds := semiring.Enumerate(rows, []int64{2}, 0, 100)
	for w, p := range worlds.Probability {
		fmt.Println(worlds.Weights[0][w], worlds.Weights[1][w], p)
	}
	// Output:
	// 0 2 0.25
	// 1 1 0.5
	// 2 0 0.25
}

// A group has three rows of a large sample. How often does it meet HAVING count(*) >= 2 in a resample?
func ExampleCount() {
	rows := semiring.Poisson(1).Repeated(3)
	fmt.Printf("%.3f\n", 1-rows.Below(2))
	// Output: 0.801
}
