package simultaneous

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"
)

// Correlation gives the correlations of the intervals' errors, which must be in
// random order. That of two is the sum of what their loadings and their pair give.
type Correlation struct {
	// Loadings holds those of each interval. Two on one factor give their product, times Sign.
	Loadings [][]Loading
	Sign     float64
	// Pairs, unless nil, returns the pairs among the first m intervals.
	Pairs func(ctx context.Context, m int) ([]Pair, error)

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

// rows visits the correlations of each of the first m intervals with those before
// it, unless all are 0. It holds one row at a time.
func (c *Correlation) rows(ctx context.Context, m int, visit func(i int, row []float64)) (err error) {
	var pairs []Pair
	if c.Pairs != nil {
		if pairs, err = c.Pairs(ctx, m); err != nil {
			return err
		}
	}
	type neighbour struct {
		j     int
		value float64
	}
	paired, loaded := make([][]neighbour, m), map[int][]neighbour{}
	for _, pair := range pairs {
		i := max(pair.I, pair.J)
		paired[i] = append(paired[i], neighbour{min(pair.I, pair.J), pair.Value})
	}
	row := make([]float64, m)
	for i := 0; i < m && ctx.Err() == nil; i++ {
		found := len(paired[i]) > 0
		for _, other := range paired[i] {
			row[other.j] += other.value
		}
		for _, l := range c.Loadings[i] {
			for _, other := range loaded[l.Factor] {
				row[other.j], found = row[other.j]+c.Sign*l.Value*other.value, true
			}
			loaded[l.Factor] = append(loaded[l.Factor], neighbour{i, l.Value})
		}
		if !found {
			continue
		}
		for j, r := range row[:i] {
			if math.Abs(r) > 1 {
				row[j], c.repaired = math.Copysign(1, r), c.repaired || math.Abs(r) > 1+rounding
			}
		}
		visit(i, row[:i])
		clear(row[:i])
	}
	return ctx.Err()
}

// matrix returns the correlations of the first m intervals, and their Cholesky factor.
// If they are not positive semidefinite, their negative eigenvalues become 0.
func (c *Correlation) matrix(ctx context.Context, m int) (*mat.SymDense, *mat.Cholesky, error) {
	r := mat.NewSymDense(m, nil)
	if err := c.rows(ctx, m, func(i int, row []float64) {
		for j, value := range row {
			r.SetSym(j, i, value)
		}
	}); err != nil {
		return nil, nil, err
	}
	var factor mat.Cholesky
	for {
		for i := range m { // The excess lets a singular matrix pass.
			r.SetSym(i, i, 1+rounding)
		}
		if factor.Factorize(r) {
			return r, &factor, nil
		}
		c.repaired = true
		repair(r)
	}
}

func repair(r *mat.SymDense) {
	var eigen mat.EigenSym
	if !eigen.Factorize(r, true) { // Shrinking also ends in a definite matrix.
		r.ScaleSym(0.99, r)
		return
	}
	var root mat.Dense
	eigen.VectorsTo(&root)
	values := eigen.Values(nil)
	root.Apply(func(_, j int, v float64) float64 { return v * math.Sqrt(max(values[j], 0)) }, &root)
	for i := range values {
		row := root.RowView(i).(*mat.VecDense)
		row.ScaleVec(1/row.Norm(2), row)
	}
	r.SymOuterK(1, &root)
}
