package lineage

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/numeric/order"
	"github.com/abmq/abmq/semiring"
)

const (
	// fineSlices is the number of equally likely intervals into which a threshold is cut.
	fineSlices = 32
	// spanningSlices of them, evenly spaced from the first to the last, show whether the threshold matters to a row.
	spanningSlices = 4
	// fewestSliced is the least number of rows that are worth slicing.
	fewestSliced = 16
)

// sliceable reports whether the cone is a few cells with these worlds, and one shared number.
func (w *cone) sliceable(worlds *semiring.Worlds) bool {
	if len(w.thresholds) != 1 || len(w.cells) == 0 {
		return false
	}
	if worlds == nil || len(worlds.Probability)*fineSlices > rowWorlds {
		return false
	}
	b := w.c.Groups[w.thresholds[0]].Block
	return b.SingleGroup && len(b.Values) == 1 && len(b.Group.Conditions) == 0
}

// slice solves rows of few cells that depend on a shared threshold, such as the many small groups of
//
//	SELECT k FROM t GROUP BY k HAVING sum(x) > (SELECT 3 * avg(x) FROM t)
//
// m conditions on a threshold cut its range into only m+1 intervals. So a row needs the threshold in each of some
// equally likely slices, and not the other rows. A row that itself moves a threshold is left to the joint integration.
func (s *solver) slice(rows []listing) error {
	thresholds := distinctThresholds(rows)
	r := s.reduce(thresholds)
	tables, err := s.integrate(r, afterLimit, r.points())
	if err != nil {
		return err
	}

	sl := newSlicer(thresholds, tables)
	rows = slices.DeleteFunc(rows, func(row listing) bool {
		return sl.ascending[row.threshold] == nil || anyMarked(row.cells, r.loose)
	})
	for i := range rows {
		rows[i].coarse = sl.product(&rows[i], spanningSlices)
		rows[i].fine = sl.product(&rows[i], fineSlices)
	}
	return s.tabulateAll(rows, sliced)
}

// distinctThresholds lists those of some rows, in the order in which they first occur.
func distinctThresholds(rows []listing) []int32 {
	var thresholds []int32
	seen := map[int32]bool{}
	for _, row := range rows {
		if !seen[row.threshold] {
			seen[row.threshold] = true
			thresholds = append(thresholds, row.threshold)
		}
	}
	return thresholds
}

// slicer cuts thresholds into slices.
type slicer struct {
	// ascending holds the sorted values of each threshold that is never NULL, at equally likely points.
	ascending map[int32][]float64
	products  map[productName]*product
}

// product is every world of a row's cells with every slice of its threshold. The slices vary fastest.
type product struct {
	semiring.Worlds
	threshold semiring.State
}

// productName holds all that a product depends on.
type productName struct {
	worlds            *semiring.Worlds
	threshold, slices int32
}

func newSlicer(thresholds []int32, tables []*table) *slicer {
	ascending := make(map[int32][]float64, len(tables))
	for i, g := range thresholds {
		if values := tables[i].Values[0]; !slices.ContainsFunc(values, math.IsNaN) {
			ascending[g] = order.By(values, func(x float64) float64 { return x }, cmp.Compare)
		}
	}
	return &slicer{ascending: ascending, products: map[productName]*product{}}
}

// product returns that of a row's worlds with so many slices.
func (s *slicer) product(row *listing, count int32) *product {
	name := productName{worlds: row.worlds, threshold: row.threshold, slices: count}
	p := s.products[name]
	if p == nil {
		p = newProduct(row.worlds, s.ascending[row.threshold], int(count))
		s.products[name] = p
	}
	return p
}

// sameInEachRun reports whether a state does not change within each run of so many worlds.
func sameInEachRun(state semiring.State, run int) bool {
	moves := func(v semiring.Vector) bool {
		for inRun := range slices.Chunk(v, run) {
			for _, x := range inRun[1:] {
				if math.Float64bits(x) != math.Float64bits(inRun[0]) {
					return true
				}
			}
		}
		return false
	}
	return !moves(state.Times) && !moves(state.Drawn) && !slices.ContainsFunc(state.Values, moves)
}

// newProduct takes the middles of n slices, evenly spaced from the first to the last of the fine ones.
func newProduct(worlds *semiring.Worlds, ascending []float64, n int) *product {
	p := &product{}
	p.Probability = repeatEach(worlds.Probability, n, 1/float64(n))
	for _, weights := range worlds.Weights {
		p.Weights = append(p.Weights, repeatEach(weights, n, 1))
	}

	middles := make(semiring.Vector, len(p.Probability))
	for w := range middles {
		fine := (w % n) * (fineSlices - 1) / (n - 1)
		middles[w] = ascending[(2*fine+1)*len(ascending)/(2*fineSlices)]
	}

	once := semiring.Vector{1}
	p.threshold = semiring.State{Drawn: once, Times: once, Values: []semiring.Vector{middles}}
	return p
}

// repeatEach returns each element n times in a row, multiplied by a scale.
func repeatEach(v semiring.Vector, n int, scale float64) semiring.Vector {
	out := make(semiring.Vector, len(v)*n)
	for i := range out {
		out[i] = v[i/n] * scale
	}
	return out
}
