package simultaneous

import (
	"context"
	"math"
)

// Correlation gives the correlations of the intervals' errors. That of two intervals is the sum of what their
// loadings and their pair give. The intervals must be in random order, so that the first few are a sample.
type Correlation struct {
	// Loadings holds those of each interval. Two on one factor give their product, times Sign.
	Loadings [][]Loading
	Sign     float64
	// Pairs, unless nil, returns the pairs among the first m intervals.
	Pairs func(ctx context.Context, m int) ([]Pair, error)

	// repaired is set once a correlation has had to be changed by more than rounding.
	repaired bool
}

// Loading ties an interval to a numbered factor.
type Loading struct {
	Factor int
	Value  float64
}

// Pair adds to the correlation of two different intervals.
type Pair struct {
	I, J  int
	Value float64
}

// rounding is the size of an error in a correlation that needs no mention.
const rounding = 1e-6

// neighbour is an earlier interval, with the value of its pair or its loading.
type neighbour struct {
	index int
	value float64
}

// eachRow visits the correlations of each of the first m intervals with those before it.
// It skips an interval that is tied to none of them, and holds one row at a time.
func (c *Correlation) eachRow(ctx context.Context, m int, visit func(i int, row []float64)) error {
	paired, err := c.pairedNeighbours(ctx, m)
	if err != nil {
		return err
	}

	onFactor := map[int][]neighbour{}
	row := make([]float64, m)
	for i := 0; i < m && ctx.Err() == nil; i++ {
		tied := len(paired[i]) > 0
		for _, other := range paired[i] {
			row[other.index] += other.value
		}

		for _, loading := range c.Loadings[i] {
			others := onFactor[loading.Factor]
			for _, other := range others {
				row[other.index] += c.Sign * loading.Value * other.value
			}
			tied = tied || len(others) > 0
			onFactor[loading.Factor] = append(others, neighbour{i, loading.Value})
		}

		if tied {
			c.clip(row[:i])
			visit(i, row[:i])
			clear(row[:i])
		}
	}
	return ctx.Err()
}

// pairedNeighbours lists each pair among the first m intervals under the later of its two.
func (c *Correlation) pairedNeighbours(ctx context.Context, m int) ([][]neighbour, error) {
	paired := make([][]neighbour, m)
	if c.Pairs == nil {
		return paired, nil
	}

	pairs, err := c.Pairs(ctx, m)
	if err != nil {
		return nil, err
	}
	for _, pair := range pairs {
		earlier, later := min(pair.I, pair.J), max(pair.I, pair.J)
		paired[later] = append(paired[later], neighbour{earlier, pair.Value})
	}
	return paired, nil
}

// clip brings each correlation within ±1.
func (c *Correlation) clip(row []float64) {
	for j, r := range row {
		if math.Abs(r) > 1 {
			row[j] = math.Copysign(1, r)
			c.repaired = c.repaired || math.Abs(r) > 1+rounding
		}
	}
}
