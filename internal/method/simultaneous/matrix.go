package simultaneous

import (
	"context"
	"math"

	"gonum.org/v1/gonum/mat"
)

// matrix returns the correlations of the first m intervals, and their Cholesky factor.
// If they are not positive semidefinite, it repairs them.
func (c *Correlation) matrix(ctx context.Context, m int) (*mat.SymDense, *mat.Cholesky, error) {
	r := mat.NewSymDense(m, nil)
	err := c.eachRow(ctx, m, func(i int, row []float64) {
		for j, value := range row {
			r.SetSym(j, i, value)
		}
	})
	if err != nil {
		return nil, nil, err
	}

	var factor mat.Cholesky
	for {
		for i := range m {
			r.SetSym(i, i, 1+rounding) // The excess lets a singular matrix pass.
		}
		if factor.Factorize(r) {
			return r, &factor, nil
		}

		c.repaired = true
		repair(r)
	}
}

// eachRepairedRow is eachRow over the repaired matrix. It skips no row.
func (c *Correlation) eachRepairedRow(ctx context.Context, m int, visit func(i int, row []float64)) error {
	r, _, err := c.matrix(ctx, m)
	if err != nil {
		return err
	}

	row := make([]float64, m)
	for i := range m {
		for j := range i {
			row[j] = r.At(j, i)
		}
		visit(i, row[:i])
	}
	return nil
}

// repair makes the negative eigenvalues of a correlation matrix 0, and scales its diagonal back to 1.
func repair(r *mat.SymDense) {
	var eigen mat.EigenSym
	if !eigen.Factorize(r, true) {
		// The caller resets the diagonal and tries again, so shrinking also ends in a definite matrix.
		const shrinkage = 0.99
		r.ScaleSym(shrinkage, r)
		return
	}

	// The matrix becomes root·rootᵀ, whose diagonal is 1 once each row of root has length 1.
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
