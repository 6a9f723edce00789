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

// sliceQueue collects the sliceable rows, and their distinct thresholds.
type sliceQueue struct {
	rows       []int
	thresholds []int32
	seen       map[int32]bool
}

func (q *sliceQueue) add(row int, threshold int32) {
	q.rows = append(q.rows, row)
	if q.seen[threshold] {
		return
	}

	if q.seen == nil {
		q.seen = map[int32]bool{}
	}
	q.seen[threshold] = true
	q.thresholds = append(q.thresholds, threshold)
}

// slice solves rows of few cells that depend on a shared threshold, such as the many small groups of
//
//	SELECT k FROM t GROUP BY k HAVING sum(x) > (SELECT 3 * avg(x) FROM t)
//
// m conditions on a threshold cut its range into only m+1 intervals. So a row needs the threshold in each of some
// equally likely slices, and not the other rows. A row that itself moves a threshold is left to the joint integration.
func (s *solver) slice(queue sliceQueue) error {
	r := s.reduce(queue.thresholds)
	tables, err := s.integrate(r, afterLimit, r.points())
	if err != nil {
		return err
	}

	sl := s.newSlicer(queue.thresholds, tables)
	s.local.Given = sl.given
	defer func() { s.local.Given = s.typicalIfShared }()

	w := &s.cone
	for _, row := range queue.rows {
		g := s.c.Roots()[row]
		w.walkGroup(g)
		if sl.ascending[w.thresholds[0]] != nil && !w.touches(r.loose) {
			s.tables[row] = sl.table(g)
		}
	}
	return s.ctx.Err()
}

// slicer evaluates the row that the cone holds, in the slices of its threshold.
type slicer struct {
	*solver
	// ascending holds the sorted values of each threshold that is never NULL, at equally likely points.
	ascending map[int32][]float64
	products  map[productName]*product
	// current is the product that is being evaluated.
	current *product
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

func (s *solver) newSlicer(thresholds []int32, tables []*table) *slicer {
	ascending := make(map[int32][]float64, len(tables))
	for i, g := range thresholds {
		if values := tables[i].Values[0]; !slices.ContainsFunc(values, math.IsNaN) {
			ascending[g] = order.By(values, func(x float64) float64 { return x }, cmp.Compare)
		}
	}
	return &slicer{solver: s, ascending: ascending, products: map[productName]*product{}}
}

// given supplies the threshold in its slices, and any other shared group as usual.
func (s *slicer) given(g int32) (semiring.State, bool) {
	if g == s.cone.thresholds[0] {
		return s.current.threshold, true
	}
	return s.typicalIfShared(g)
}

// table returns the table of a root. Most rows are the same in all slices, which a few of them show.
// That is not so under several conditions, which could hold together only between two of those few.
func (s *slicer) table(g int32) *table {
	if len(s.c.Conditions) <= 1 {
		state := s.evaluate(g, spanningSlices)
		if sameInEachRun(state, spanningSlices) {
			return s.tabulate(s.current.Probability, state)
		}
	}

	state := s.evaluate(g, fineSlices)
	return s.tabulate(s.current.Probability, state)
}

// evaluate returns the state of a root in the product with so many slices, which becomes the current one.
func (s *slicer) evaluate(g int32, count int32) semiring.State {
	name := productName{
		worlds:    s.likelyWorlds(s.cone.cells, multinomial, rowWorlds),
		threshold: s.cone.thresholds[0],
		slices:    count,
	}
	s.current = s.products[name]
	if s.current == nil {
		s.current = newProduct(name.worlds, s.ascending[name.threshold], int(count))
		s.products[name] = s.current
	}

	s.beginLocal(&s.current.Worlds, sliced)
	return s.local.BeforeLimit(g)
}

// sameInEachRun reports whether a state does not change within each run of so many worlds.
func sameInEachRun(state semiring.State, run int) bool {
	moves := func(v semiring.Vector) bool {
		for w, x := range v {
			if math.Float64bits(x) != math.Float64bits(v[w-w%run]) {
				return true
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
