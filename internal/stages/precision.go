package stages

import (
	"maps"

	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
)

// The least share of its squared mean that a variable's variance must have in a cell. Below it, the moments of its mean
// or of its own variance lose too many digits, as they do for values near 1e9 that differ by about 1.
const (
	minVarianceShare       = 1e-7
	minSquareVarianceShare = 2e-3
)

// checkDigits shifts each variable whose moments cancel towards 0, and has the query run again.
func (x *run) checkDigits(s *scan) {
	for _, b := range s.inputs {
		for v, variable := range b.block.sums.variables {
			if _, shifted := x.shifts[variable]; shifted || b.isIndicator(v) {
				continue
			}
			if mean, cancels := b.cancels(v); cancels {
				x.shifts[variable] = mean
				x.fail(errDigits)
			}
		}
	}
}

// cancels reports whether the moments of a variable cancel in a large cell, or in all cells together.
// It also returns its mean there.
func (b *boundInput) cancels(v int) (mean float64, cancels bool) {
	sum, count, found := b.meanTerms(v)
	if !found {
		return 0, false
	}
	least := minVarianceShare
	if b.block.sums.variables[v].squared {
		least = minSquareVarianceShare
	}

	var all residuals
	for _, c := range b.scan.cells {
		if !c.serves(b) {
			continue
		}

		own := residualsOf(&c.Cell, sum, count)
		if own.units >= unseen.Small && own.cancel(least) {
			return own.sum / own.count, true
		}
		all.add(own)
	}
	return all.sum / all.count, all.units > 1 && all.cancel(least)
}

// meanTerms returns the scan's terms for the sum and the count of a variable, if a value reads both.
func (b *boundInput) meanTerms(v int) (sum, count int, found bool) {
	sums := &b.block.sums
	for term, monomial := range sums.terms {
		arguments := sums.arguments(monomial)
		if len(arguments) != 1 || monomial[v] != 1 || arguments[0] != v {
			continue
		}

		counted := maps.Clone(monomial)
		counted[v] = 0
		sum, hasSum := b.terms[term]
		count, hasCount := b.terms[sums.find(counted)]
		if hasSum && hasCount && b.scan.slots.Second[max(sum, count)][min(sum, count)] != random.Unknown {
			return sum, count, true
		}
	}
	return 0, 0, false
}

// residuals holds what the variance of a mean is made of: the moments of each unit's sum and count.
type residuals struct {
	units, sum, count               float64
	squares, products, countSquares float64
}

func residualsOf(c *random.Cell, sum, count int) residuals {
	s := c.Scan
	return residuals{
		units:        c.Total(s.Support[sum]),
		sum:          c.Total(s.First[sum]),
		count:        c.Total(s.First[count]),
		squares:      c.Total(s.Second[sum][sum]),
		products:     c.Total(s.Second[max(sum, count)][min(sum, count)]),
		countSquares: c.Total(s.Second[count][count]),
	}
}

func (r *residuals) add(other residuals) {
	r.units += other.units
	r.sum += other.sum
	r.count += other.count
	r.squares += other.squares
	r.products += other.products
	r.countSquares += other.countSquares
}

// cancel reports whether the squared deviations from the mean are less than this share of the squares.
// Equal values of 1, as a flag has them, have lost nothing.
func (r residuals) cancel(share float64) bool {
	mean := r.sum / r.count
	deviations := r.squares - 2*mean*r.products + mean*mean*r.countSquares
	return formula.Finite(mean) && deviations < share*r.squares && (mean != 1 || deviations != 0)
}
