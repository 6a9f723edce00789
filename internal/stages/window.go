package stages

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/stages/random"
)

// window is an OVER clause applied to a relation.
type window struct {
	algebra.Window
	x    *run
	rows *relation

	// keys holds the columns that it is partitioned by, and order those that it is ordered by.
	keys, order []column
	partitions  []*partition
	// limits holds, for a frame by RANGE, where it starts and ends around each row.
	limits frameLimits
}

// partition is the rows with equal keys. Its ordering numbers them from 0.
type partition struct {
	rows []int
	keys []random.SortKey
	// ordering is made when it is first needed.
	ordering *random.Ordering
}

// bindWindows evaluates the windows of a block.
func (x *run) bindWindows(r *relation, q *algebra.Query) {
	for _, e := range nodesOf(q, algebra.KindWindow) {
		w := x.newWindow(r, e.Window())
		c := w.evaluate()
		r.bind(e, c)

		// A missing group adds little to a sum of totals, and comes after the large ones in the order of a total.
		addsTotals := c.total && (w.AggregatesPartition() || w.Frame == nil || ignoresRowCounts(w.Frame))
		comesLast := w.largestFirst() && w.backward()
		if !addsTotals && !comesLast {
			x.require(r.gaps, present)
		}
	}
}

func (x *run) newWindow(r *relation, spec algebra.Window) *window {
	w := &window{Window: spec, x: x, rows: r}
	w.keys = each(len(spec.Partition), func(i int) column { return x.comparable(x.eval(r, spec.Partition[i])) })

	var keys []random.SortKey
	keys, w.order = x.sortKeys(r, spec.Order)
	for _, c := range w.order {
		x.noteCondition(c.reads)
	}

	for _, rows := range r.partition(w.keys) {
		p := &partition{rows: rows, keys: slices.Clone(keys)}
		for i, key := range keys {
			p.keys[i].Values = pick(key.Values, rows, nil)
		}
		w.partitions = append(w.partitions, p)
	}
	return w
}

func (w *window) orderingOf(p *partition) *random.Ordering {
	if p.ordering == nil {
		present := each(len(p.rows), func(i int) *random.Value { return w.rows.rows[p.rows[i]].present })
		p.ordering = w.x.model.Order(p.keys, present)
	}
	return p.ordering
}

// byEstimate reports whether an estimate orders the rows.
func (w *window) byEstimate() bool {
	return slices.ContainsFunc(w.order, func(c column) bool { return c.estimated })
}

// largestFirst reports whether the rows are in the descending order of a total.
func (w *window) largestFirst() bool {
	if len(w.order) == 0 || w.Order[0].NullsFirst() {
		return false
	}
	if ranking := w.order[0].ranking; ranking != nil {
		return len(ranking.partition) == 0 && !w.Order[0].Descending()
	}
	return w.order[0].total && w.Order[0].Descending()
}

// backward reports whether the function reads no row that comes after the current one and its peers.
func (w *window) backward() bool {
	switch w.Name {
	case "row_number", "rank", "dense_rank", "lag":
		return true
	case "lead", "percent_rank", "cume_dist", "ntile":
		return false
	}
	return len(w.Order) > 0 && (w.Frame == nil || w.Frame.End.Side != algebra.Following)
}

func (w *window) evaluate() column {
	switch {
	case w.IgnoreNulls:
	case algebra.IsAggregate(w.Name) && w.Name != "first" && w.Name != "last":
		return w.aggregate()
	case rankFunctions[w.Name] != nil:
		return w.rankColumn()
	case w.Filter == nil && len(w.Args) > 0:
		if pickRow := w.picker(); pickRow != nil {
			return w.picked(pickRow)
		}
	}

	w.x.unsupported("the window function " + w.Name + "() OVER")
	return nulls(len(w.rows.rows))
}

// positional is a window function in two forms, which must agree.
type positional struct {
	args [][]*random.Value
	// onSample returns its value at each place of the sample's own arrangement, given the arguments by row.
	onSample func(p *partition, a random.Arrangement, args [][]*random.Value) []*random.Value
	// inWorld writes those of one world.
	inWorld func(out []float64, a random.Arrangement, args [][]float64)
	// ofPredecessors is true if it depends on which rows come before the current one, but not on their order.
	ofPredecessors bool
	// bounds, if set, returns the range of a row that is not settled.
	bounds func(o *random.Ordering, row int) *random.Range
}

// apply returns a function's value in each row. That is its value in the sample's own arrangement
// wherever all resamples agree on as much of the arrangement as it reads.
func (w *window) apply(f positional) []*random.Value {
	values := make([]*random.Value, len(w.rows.rows))
	for _, p := range w.partitions {
		o := w.orderingOf(p)
		args := each(len(f.args), func(i int) []*random.Value { return pick(f.args[i], p.rows, nil) })
		inWorlds := &random.Window{Ordering: o, Args: args, Backward: w.backward(), Apply: f.inWorld}

		onSample := slices.Repeat([]*random.Value{random.Null}, len(p.rows))
		for place, value := range f.onSample(p, o.Sample, args) {
			onSample[o.Sample.Rows[place]] = value
		}

		for i, settled := range w.settledRows(o, len(p.rows), f.ofPredecessors) {
			var bounds *random.Range
			if !settled && f.bounds != nil {
				bounds = f.bounds(o, i)
			}
			if !settled && f.inWorld == nil {
				w.x.fail(needsRows("resamples differ in the rows that a window reads"))
			}
			values[p.rows[i]] = inWorlds.Placed(i, onSample[i], settled, bounds)
		}
	}
	return values
}

// settledRows tells for which rows all resamples agree on what the function reads.
func (w *window) settledRows(o *random.Ordering, rows int, ofPredecessors bool) []bool {
	if !w.backward() {
		return slices.Repeat([]bool{o.AllSettled()}, rows)
	}

	settled := make([]bool, rows)
	allBefore := true
	for _, i := range o.Sample.Rows {
		allBefore = allBefore && o.Settled(i)
		settled[i] = allBefore || ofPredecessors && o.Settled(i)
	}
	return settled
}

// rankFunctions holds the functions of a row's place alone. They take the dense rank, and the buckets of ntile.
var rankFunctions = map[string]func(a random.Arrangement, place, dense, buckets int) float64{
	"row_number": func(_ random.Arrangement, place, _, _ int) float64 { return float64(place + 1) },
	"rank":       func(a random.Arrangement, place, _, _ int) float64 { return float64(a.FirstPeer[place] + 1) },
	"dense_rank": func(_ random.Arrangement, _, dense, _ int) float64 { return float64(dense) },
	"percent_rank": func(a random.Arrangement, place, _, _ int) float64 {
		return float64(a.FirstPeer[place]) / float64(max(len(a.Rows)-1, 1))
	},
	"cume_dist": func(a random.Arrangement, place, _, _ int) float64 {
		return float64(a.LastPeer[place]+1) / float64(len(a.Rows))
	},
	"ntile": bucketOf,
}

// bucketOf is ntile. The first buckets take one row more than the others.
func bucketOf(a random.Arrangement, place, _, buckets int) float64 {
	size, larger := len(a.Rows)/buckets, len(a.Rows)%buckets
	if inLarger := larger * (size + 1); place >= inLarger {
		return float64(larger + (place-inLarger)/size + 1)
	}
	return float64(place/(size+1) + 1)
}

// ranks returns the value of a rank function in each row.
func (w *window) ranks() []*random.Value {
	buckets := 1
	if len(w.Args) > 0 {
		buckets = int(min(w.x.wholeNumber(w.Args[0], 1), maxJoinedRows))
	}
	if buckets < 1 {
		w.x.unsupported("ntile without a bucket")
		buckets = 1
	}

	rankAt := rankFunctions[w.Name]
	f := positional{ofPredecessors: w.Name != "dense_rank"}
	f.inWorld = func(out []float64, a random.Arrangement, _ [][]float64) {
		dense := 0
		for place := range out {
			if a.FirstPeer[place] == place {
				dense++
			}
			out[place] = rankAt(a, place, dense, buckets)
		}
	}
	f.onSample = func(_ *partition, a random.Arrangement, _ [][]*random.Value) []*random.Value {
		ranks := make([]float64, len(a.Rows))
		f.inWorld(ranks, a, nil)
		return each(len(ranks), func(place int) *random.Value { return random.Number(ranks[place]) })
	}
	if w.backward() {
		dense := w.Name == "dense_rank"
		f.bounds = func(o *random.Ordering, row int) *random.Range { return new(o.RankRange(row, dense)) }
	}
	return w.apply(f)
}

// rankColumn is ranks as a column, which is certain unless an estimate orders or selects the rows.
func (w *window) rankColumn() column {
	ranks := w.ranks()
	if w.byEstimate() || w.rows.selected {
		t := traits{picked: true}
		if w.largestFirst() && w.backward() {
			t.ranking = &ranking{partition: each(len(w.keys), func(i int) *expr { return w.keys[i].key })}
		}
		return estimates(each(len(ranks), func(i int) *random.Value { return random.Rank(ranks[i]) }), t)
	}

	w.requireSettled(ranks)
	if w.Name == "percent_rank" || w.Name == "cume_dist" {
		return column{typ: "DOUBLE", plain: each(len(ranks), func(i int) any { return ranks[i].Point })}
	}
	return integers(each(len(ranks), func(i int) int { return int(ranks[i].Point) }))
}

func (w *window) requireSettled(values []*random.Value) {
	if slices.ContainsFunc(values, func(v *random.Value) bool { return !v.Constant() }) {
		w.x.fail(needsRows("resamples differ in the rows that a window reads"))
	}
}

// picker returns the place whose value a function such as lag takes, or noRow. It is nil for any other function.
// The partition is nil in a world.
func (w *window) picker() func(p *partition, a random.Arrangement, place int) int {
	number := 1
	if len(w.Args) > 1 {
		number = int(min(w.x.wholeNumber(w.Args[1], 1), maxJoinedRows))
	}

	switch w.Name {
	case "lag":
		return func(_ *partition, a random.Arrangement, place int) int { return within(place-number, 0, len(a.Rows)) }
	case "lead":
		return func(_ *partition, a random.Arrangement, place int) int { return within(place+number, 0, len(a.Rows)) }
	case "first_value", "first", "nth_value", "last_value", "last":
		w.prepareFrame()
		return func(p *partition, a random.Arrangement, place int) int {
			start, end := w.frame(p, a, place)
			if w.Name == "last_value" || w.Name == "last" {
				return within(end-1, start, end)
			}
			return within(start+number-1, start, end)
		}
	}
	return nil
}

func within(place, start, end int) int {
	if place < start || place >= end {
		return noRow
	}
	return place
}

// picked returns the value of the row that a function picks, or else its default.
func (w *window) picked(pickPlace func(p *partition, a random.Arrangement, place int) int) column {
	x, rows := w.x, len(w.rows.rows)
	fallback := algebra.Keyword("NULL")
	if len(w.Args) > 2 {
		fallback = w.Args[2]
	}

	// Each row's value is followed by its default. A certain column is picked from by the number of its value.
	both := x.concat([]column{x.eval(w.rows, w.Args[0]), x.eval(w.rows, fallback)})
	values := both.values
	if !both.estimated {
		values = each(2*rows, func(i int) *random.Value { return random.Number(float64(i)) })
	}

	f := positional{args: [][]*random.Value{values[:rows], values[rows:]}}
	f.onSample = func(p *partition, a random.Arrangement, args [][]*random.Value) []*random.Value {
		return each(len(a.Rows), func(place int) *random.Value {
			return valueAt(pickPlace(p, a, place), place, a, args)
		})
	}
	if !w.byRangeOffsets() {
		f.inWorld = func(out []float64, a random.Arrangement, args [][]float64) {
			for place := range out {
				out[place] = valueAt(pickPlace(nil, a, place), place, a, args)
			}
		}
	}

	picked := w.apply(f)
	if both.estimated {
		return estimates(picked, traits{reads: both.reads, picked: true, common: w.Name != "lag" && w.Name != "lead"})
	}

	w.requireSettled(picked)
	if x.failed() {
		return both.pick(slices.Repeat([]int{noRow}, rows))
	}
	return both.pick(each(rows, func(i int) int { return int(picked[i].Point) }))
}

// valueAt returns the first argument at a place, or for noRow the second at the current place.
func valueAt[T any](place, current int, a random.Arrangement, args [][]T) T {
	if place == noRow {
		return args[1][a.Rows[current]]
	}
	return args[0][a.Rows[place]]
}
