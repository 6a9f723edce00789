package lineage

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/numeric/order"
	"github.com/abmq/abmq/semiring"
)

// A threshold is cut into fineSlices. spanningSlices of them, from the first to the last, show whether it matters.
const fineSlices, spanningSlices = 32, 4

// sliceable reports whether the cone is a few cells with these worlds, and one shared number.
func (w *cone) sliceable(worlds *semiring.Worlds) bool {
	if len(w.thresholds) != 1 || len(w.cells) == 0 || worlds == nil || len(worlds.Probability)*fineSlices > rowWorlds {
		return false
	}
	b := w.c.Groups[w.thresholds[0]].Block
	return b.Always && len(b.Values) == 1 && len(b.Group.Conditions) == 0
}

// product is every world of a row's cells with every slice of its threshold.
type product struct {
	semiring.Worlds
	threshold semiring.State
}

// slice solves rows of few cells that depend on a shared threshold. m
// conditions on a threshold cut its range into only m+1 intervals, so a row
// needs the threshold in each of some equally likely slices, not the other rows.
// A row that itself moves a threshold is left to the joint integration.
func (s *Solution) slice(rows []int, thresholds []int32) error {
	r := s.reduce(thresholds)
	tables, err := s.integrate(r, thresholds, true, r.points())
	if err != nil {
		return err
	}
	ascending := make(map[int32][]float64, len(tables))
	for i, k := range thresholds {
		if values := tables[i].Values[0]; !slices.ContainsFunc(values, math.IsNaN) {
			ascending[k] = order.By(values, func(x float64) float64 { return x }, cmp.Compare)
		}
	}
	type name struct {
		worlds            *semiring.Worlds
		threshold, slices int32
	}
	w, products := &s.cone, map[name]*product{}
	var current *product
	defer func() { s.local.Given = s.frozen }()
	s.local.Given = func(k int32) (semiring.State, bool) {
		if k == w.thresholds[0] {
			return current.threshold, true
		}
		return s.frozen(k)
	}
	counts := []int32{spanningSlices, fineSlices}
	if len(s.c.Conditions) > 1 { // Together they could hold only between two spanning slices.
		counts = counts[1:]
	}
	for _, i := range rows {
		w.begin()
		if w.key(s.c.Roots()[i]); ascending[w.thresholds[0]] == nil || slices.ContainsFunc(w.cells, func(cell int32) bool { return r.loose[cell] }) {
			continue
		}
		for _, count := range counts {
			n := name{s.worldsOf(w.cells, false, rowWorlds), w.thresholds[0], count}
			if current = products[n]; current == nil {
				current = newProduct(n.worlds, ascending[n.threshold], int(count))
				products[n] = current
			}
			s.enter(&current.Worlds, sliced)
			if state := s.local.BeforeLimit(s.c.Roots()[i]); count == fineSlices || steady(state, int(count)) {
				s.tables[i] = s.tabulate(current.Probability, state)
				break
			}
		}
	}
	return s.ctx.Err()
}

// steady reports whether a state is the same in each run of so many worlds.
func steady(state semiring.State, run int) bool {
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
	repeated := func(v semiring.Vector, scale float64) semiring.Vector {
		out := make(semiring.Vector, len(v)*n)
		for i := range out {
			out[i] = v[i/n] * scale
		}
		return out
	}
	p := &product{Worlds: semiring.Worlds{Probability: repeated(worlds.Probability, 1/float64(n))}}
	for _, weights := range worlds.Weights {
		p.Weights = append(p.Weights, repeated(weights, 1))
	}
	middles, once := make(semiring.Vector, len(p.Probability)), semiring.Vector{1}
	for i := range middles {
		middles[i] = ascending[(2*(i%n*(fineSlices-1)/(n-1))+1)*len(ascending)/(2*fineSlices)]
	}
	p.threshold = semiring.State{Drawn: once, Times: once, Values: []semiring.Vector{middles}}
	return p
}
