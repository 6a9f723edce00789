package random

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// SortKey holds a key's value in each row.
type SortKey struct {
	Values                 []*Value
	Descending, NullsFirst bool
}

// Ascending maps a value of the key to a number that sorts in ascending order.
func (k SortKey) Ascending(x float64) float64 {
	switch {
	case math.IsNaN(x) && k.NullsFirst:
		return math.Inf(-1)
	case math.IsNaN(x):
		return math.Inf(1)
	case k.Descending:
		return -x
	}
	return x
}

// Arrangement is the rows that are present, in their order. Those with equal keys are in the order of their numbers.
type Arrangement struct {
	Rows []int
	// FirstPeer and LastPeer give, for each place, the first and the last place that have the same keys.
	FirstPeer, LastPeer []int
}

// tuples holds some ascending keys of each row, by key and then by row.
type tuples [][]float64

func (t tuples) compare(i int, other tuples, j int) int {
	for k, key := range t {
		if a, b := key[i], other[k][j]; a != b {
			return cmp.Compare(a, b)
		}
	}
	return 0
}

// before reports whether row i, as these keys have it, comes before row j as the others have it.
func (t tuples) before(i int, other tuples, j int) bool {
	return cmp.Or(t.compare(i, other, j), i-j) < 0
}

func (t tuples) sort(rows []int) {
	slices.SortFunc(rows, func(i, j int) int { return cmp.Or(t.compare(i, t, j), i-j) })
}

// arrange sorts the arrangement's rows, and finds their peers.
func (t tuples) arrange(a *Arrangement) {
	t.sort(a.Rows)

	a.FirstPeer, a.LastPeer = a.FirstPeer[:0], a.LastPeer[:0]
	for first := 0; first < len(a.Rows); {
		last := first
		for last+1 < len(a.Rows) && t.compare(a.Rows[first], t, a.Rows[last+1]) == 0 {
			last++
		}
		for range last - first + 1 {
			a.FirstPeer = append(a.FirstPeer, first)
			a.LastPeer = append(a.LastPeer, last)
		}
		first = last + 1
	}
}

func newTuples(keys []SortKey, rows int, value func(key SortKey, row int) float64) tuples {
	t := make(tuples, len(keys))
	for k, key := range keys {
		t[k] = make([]float64, rows)
		for row := range rows {
			t[k][row] = value(key, row)
		}
	}
	return t
}

// Arrange returns the rows that are present on the sample itself, in the order that they have there.
func Arrange(keys []SortKey, present []*Value) (a Arrangement) {
	for row, condition := range present {
		if condition.Holds() {
			a.Rows = append(a.Rows, row)
		}
	}

	point := func(key SortKey, row int) float64 { return key.Ascending(key.Values[row].Point) }
	newTuples(keys, len(present), point).arrange(&a)
	return a
}

// Ordering is the order of some rows, whose keys and presence may vary.
type Ordering struct {
	// Sample is their arrangement on the sample itself.
	Sample Arrangement

	model   *Model
	keys    []SortKey
	present []*Value

	// early and late hold the keys at the two ends of their ranges. They are nil if nothing varies.
	early, late tuples
	// byEarly holds all rows, and byLate those that are always present, each sorted by those keys.
	byEarly, byLate []int
	// approximateFrom is the first place in byEarly of a row that varies and rests on few units.
	approximateFrom int
	// chain holds a longest list of rows in byLate of which each is sure to come after the one before.
	chain []int
}

// Order returns the ordering of some rows by their keys.
func (m *Model) Order(keys []SortKey, present []*Value) *Ordering {
	o := &Ordering{Sample: Arrange(keys, present), model: m, keys: keys, present: present}

	varies := false
	for row := range present {
		varies = varies || o.varies(row)
	}
	if varies {
		o.bound()
	}
	return o
}

func (o *Ordering) varies(row int) bool {
	keyVaries := func(key SortKey) bool { return !key.Values[row].Constant() }
	return !o.present[row].Always() || slices.ContainsFunc(o.keys, keyVaries)
}

// support returns that of what places a row.
func (o *Ordering) support(row int) Support {
	support := o.present[row].Support
	for _, key := range o.keys {
		support = support.And(key.Values[row].Support)
	}
	return support
}

// bound sorts the rows by the ends of their ranges.
func (o *Ordering) bound() {
	end := func(pick func(a, b float64) float64) tuples {
		return newTuples(o.keys, len(o.present), func(key SortKey, row int) float64 {
			r := o.model.Range(key.Values[row])
			return pick(key.Ascending(r.Lo), key.Ascending(r.Hi))
		})
	}
	o.early, o.late = end(math.Min), end(math.Max)

	for row, present := range o.present {
		o.byEarly = append(o.byEarly, row)
		if present.Always() {
			o.byLate = append(o.byLate, row)
		}
	}
	o.early.sort(o.byEarly)
	o.late.sort(o.byLate)

	o.approximateFrom = slices.IndexFunc(o.byEarly, func(row int) bool {
		return o.varies(row) && (o.support(row).Least() < smallUnits || o.present[row].missChance >= negligible)
	})
	for _, row := range o.byLate {
		if len(o.chain) == 0 || o.late.compare(o.chain[len(o.chain)-1], o.early, row) < 0 {
			o.chain = append(o.chain, row)
		}
	}
}

// mayPrecede counts the rows at the start of byEarly that may come before a row. The row itself is among them.
func (o *Ordering) mayPrecede(row int) int {
	return sort.Search(len(o.byEarly), func(i int) bool { return o.late.before(row, o.early, o.byEarly[i]) })
}

// Settled reports whether the same rows come before this one in every resample.
func (o *Ordering) Settled(row int) bool {
	if o.early == nil {
		return true
	}
	sure := sort.Search(len(o.byLate), func(i int) bool { return !o.late.before(o.byLate[i], o.early, row) })
	return o.present[row].Holds() && sure == o.mayPrecede(row)-1
}

// AllSettled reports whether every resample has the same arrangement.
func (o *Ordering) AllSettled() bool {
	for row, present := range o.present {
		if !present.Always() || !o.Settled(row) {
			return false
		}
	}
	return true
}

// RankRange bounds a row's rank from 1. A dense rank counts rows with equal keys as one.
func (o *Ordering) RankRange(row int, dense bool) Range {
	sorted := o.byLate
	if dense {
		sorted = o.chain
	}
	sure := sort.Search(len(sorted), func(i int) bool { return o.late.compare(sorted[i], o.early, row) >= 0 })
	return Range{float64(sure + 1), float64(o.mayPrecede(row))}
}

// Window is a function of the arrangement.
type Window struct {
	*Ordering
	// Args holds each argument's value in each row.
	Args [][]*Value
	// Backward is true if it reads no row that comes after the current one and its peers.
	Backward bool
	// Apply writes the function's value at each place, given each argument's value in each row.
	Apply func(out []float64, a Arrangement, args [][]float64)

	// worlds holds the values of the first rows of byEarly, by the number of the row.
	worlds map[int][]float64
}

// Placed returns a row's value, given the one that it has in the sample's own arrangement.
// It is that value if the row is settled. bounds, if not nil, is its range otherwise.
func (win *Window) Placed(row int, onSample *Value, settled bool, bounds *Range) *Value {
	support := onSample.given(win.support(row))
	if settled {
		return onSample.WithSupport(support)
	}

	needed := len(win.byEarly)
	if win.Backward {
		needed = win.mayPrecede(row)
	}
	support.Sampled = true
	support.Approximate = support.Approximate || win.approximateFrom >= 0 && win.approximateFrom < needed

	v := &Value{Point: onSample.Point, Support: support, shape: jumpy, args: []*Value{onSample}}
	v.memo().bounds = bounds
	v.operation = func(out []float64, _ [][]float64) {
		if len(win.worlds) < needed { // Doubling bounds the work of computing it again.
			win.compute(min(max(2*len(win.worlds), needed+needed/2), len(win.byEarly)))
		}
		copy(out, win.worlds[row])
	}
	return v
}

// compute arranges the first rows of byEarly in each world, and applies the function.
func (win *Window) compute(count int) {
	m := win.model
	const valuesPerRow = 12 // They are its keys and its places, and what is then made of those.
	if !m.affords(valuesPerRow*stepsPerWorlds*count) || !m.spend(2*stepsPerWorlds*count) {
		return
	}

	rows := slices.Sorted(slices.Values(win.byEarly[:count]))
	columns := [][]*Value{win.present}
	for _, key := range win.keys {
		columns = append(columns, key.Values)
	}
	table := newWorldTable(m, append(columns, win.Args...), rows)
	present, keys, args := table.now[0], tuples(table.now[1:1+len(win.keys)]), table.now[1+len(win.keys):]

	win.worlds = make(map[int][]float64, count)
	results := make([][]float64, count)
	for i, row := range rows {
		results[i] = slices.Repeat([]float64{math.NaN()}, worldCount)
		win.worlds[row] = results[i]
	}

	var a Arrangement
	out := make([]float64, count)
	for w := range worldCount {
		table.load(w)
		for k, key := range win.keys {
			for i, x := range keys[k] {
				keys[k][i] = key.Ascending(x)
			}
		}

		a.Rows = a.Rows[:0]
		for i, holds := range present {
			if holds > 0 {
				a.Rows = append(a.Rows, i)
			}
		}
		keys.arrange(&a)

		win.Apply(out[:len(a.Rows)], a, args)
		for place, i := range a.Rows {
			results[i][w] = out[place]
		}
	}
}

// worldTable reads some rows of some columns, one world at a time.
type worldTable struct {
	// worlds holds each value in all worlds, or just once if it is constant. now holds it in the loaded world.
	worlds [][][]float64
	now    [][]float64
}

func newWorldTable(m *Model, columns [][]*Value, rows []int) *worldTable {
	t := &worldTable{}
	for _, column := range columns {
		worlds := make([][]float64, len(rows))
		for i, row := range rows {
			if v := column[row]; v.Constant() || v.missChance > 0 && v.Always() {
				worlds[i] = []float64{v.Point}
			} else {
				worlds[i] = m.Worlds(v)
			}
		}
		t.worlds = append(t.worlds, worlds)
		t.now = append(t.now, make([]float64, len(rows)))
	}
	return t
}

func (t *worldTable) load(world int) {
	for c, column := range t.worlds {
		for i, values := range column {
			t.now[c][i] = values[min(world, len(values)-1)]
		}
	}
}
