package stages

import (
	"math"
	"slices"
	"sort"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/stages/random"
)

// maxFrameRows bounds the rows of all frames of one window together, unless each extends the one before.
const maxFrameRows = 2_000_000

// frameLimits holds what the ends of a frame need beside the arrangement.
type frameLimits struct {
	// offsets holds those of the start and the end of a frame of ROWS.
	offsets [2]int
	// keys and ends are for a frame of RANGE. They hold each row's key, and the key at which its frame starts and ends,
	// as numbers that ascend in the window's order.
	keys []float64
	ends [2][]float64
}

// ignoresRowCounts reports whether a frame is the same with a row more or less between the others.
func ignoresRowCounts(f *algebra.Frame) bool {
	return f.Unit == "RANGE" || f.Start.Offset == nil && f.End.Offset == nil
}

func (w *window) byRangeOffsets() bool {
	return w.Frame != nil && w.Frame.Unit == "RANGE" && (w.Frame.Start.Offset != nil || w.Frame.End.Offset != nil)
}

// prepareFrame evaluates the offsets of the frame.
func (w *window) prepareFrame() {
	switch {
	case w.Frame == nil:
	case w.Frame.Unit == "ROWS":
		for i, bound := range []algebra.Bound{w.Frame.Start, w.Frame.End} {
			w.limits.offsets[i] = int(min(w.x.wholeNumber(bound.Offset, 0), maxJoinedRows))
		}
	case w.Frame.Unit != "RANGE" || w.byRangeOffsets() && (len(w.order) != 1 || w.byEstimate()):
		w.x.unsupported("this frame of a window")
	case w.byRangeOffsets():
		w.prepareRange()
	}
}

// prepareRange has the engine add the offsets to the key, and ranks the results together with the keys.
func (w *window) prepareRange() {
	x, order := w.x, w.Order[0]

	columns := []column{w.order[0]}
	for _, bound := range []algebra.Bound{w.Frame.Start, w.Frame.End} {
		end := order.Expr
		if bound.Offset != nil {
			operator := "+"
			if (bound.Side == algebra.Preceding) != order.Descending() {
				operator = "-"
			}
			end = algebra.Op(operator, order.Expr, bound.Offset)
		}
		columns = append(columns, x.eval(w.rows, end))
	}

	key := random.SortKey{Descending: order.Descending(), NullsFirst: order.NullsFirst()}
	ranks := x.ranks(x.concat(columns))
	numbers := each(len(ranks), func(i int) float64 { return key.Ascending(ranks[i].Point) })

	rows := len(w.rows.rows)
	w.limits.keys = numbers[:rows]
	w.limits.ends = [2][]float64{numbers[rows : 2*rows], numbers[2*rows:]}
}

// frame returns the places from which and before which a row's frame runs.
func (w *window) frame(p *partition, a random.Arrangement, place int) (start, end int) {
	if w.Frame == nil {
		return 0, a.LastPeer[place] + 1
	}

	start = w.boundary(w.Frame.Start, 0, p, a, place)
	return start, max(start, w.boundary(w.Frame.End, 1, p, a, place))
}

// boundary returns the first place of a frame if side is 0, and the place after its last if side is 1.
func (w *window) boundary(b algebra.Bound, side int, p *partition, a random.Arrangement, place int) int {
	switch {
	case b.Unbounded() && b.Side == algebra.Preceding:
		return 0
	case b.Unbounded():
		return len(a.Rows)

	case w.Frame.Unit == "ROWS":
		offset := w.limits.offsets[side]
		if b.Side == algebra.Preceding {
			offset = -offset
		}
		return min(max(place+offset+side, 0), len(a.Rows))

	case b.Offset == nil || w.limits.keys == nil:
		return [...]int{a.FirstPeer[place], a.LastPeer[place] + 1}[side]
	}

	limit := w.limits.ends[side][p.rows[a.Rows[place]]]
	return sort.Search(len(a.Rows), func(i int) bool {
		key := w.limits.keys[p.rows[a.Rows[i]]]
		return key > limit || key == limit && side == 0
	})
}

// aggregate applies an aggregate to the frame of each row.
func (w *window) aggregate() column {
	call := &expr{Kind: algebra.KindAggregate, Name: w.Name, Args: w.Args, Filter: w.Filter, Distinct: w.Distinct}
	if !w.AggregatesPartition() {
		w.prepareFrame()
		return w.x.aggregate(call, w)
	}

	partitions := &groupReducer{x: w.x, rows: w.rows, keys: w.Partition}
	partitionOf := make([]int, len(w.rows.rows))
	for i, p := range w.partitions {
		partitions.members = append(partitions.members, p.rows)
		for _, row := range p.rows {
			partitionOf[row] = i
		}
	}

	c := w.x.aggregate(call, partitions).pick(partitionOf)
	c.common = true
	return c
}

func (w *window) input() *relation      { return w.rows }
func (w *window) results() int          { return len(w.rows.rows) }
func (w *window) partitioning() []*expr { return w.Partition }
func (w *window) firstRow(set int) int  { return set }

// sets implements reducer.
func (w *window) sets() [][]int {
	sets := make([][]int, len(w.rows.rows))
	budget := maxFrameRows
	for _, p := range w.partitions {
		o := w.orderingOf(p)
		inOrder := pick(p.rows, o.Sample.Rows, noRow)
		for place, row := range inOrder {
			start, end := w.frame(p, o.Sample, place)
			sets[row] = inOrder[start:end]
			budget -= end - start
		}

		if !o.AllSettled() || budget < 0 {
			w.x.fail(needsRows("resamples differ in the rows that a window reads, or its frames are too long"))
			return make([][]int, len(sets))
		}
	}
	return sets
}

// sum implements reducer.
func (w *window) sum(values []*random.Value) []*random.Value {
	// A group that a resample lacks adds nothing, so its absence matters only to a frame that counts rows.
	certainOrder := !w.byEstimate() && !w.rows.selected && (w.Frame == nil || ignoresRowCounts(w.Frame))
	if certainOrder && !slices.ContainsFunc(values, (*random.Value).NeedsItsRow) {
		return w.sumsInCertainOrder(values)
	}

	f := positional{args: [][]*random.Value{values}, ofPredecessors: w.isRunning()}
	f.onSample = func(p *partition, a random.Arrangement, args [][]*random.Value) []*random.Value {
		return w.frameSums(p, a, args[0])
	}
	if !w.byRangeOffsets() {
		f.inWorld = w.sumsInWorld()
	}
	return w.apply(f)
}

// isRunning reports whether each frame runs from the start of its partition to the current row or its peers.
func (w *window) isRunning() bool {
	return w.Frame == nil || w.Frame.Start.Unbounded() && w.Frame.End.Side == algebra.CurrentRow
}

func (w *window) sumsInCertainOrder(values []*random.Value) []*random.Value {
	sums := make([]*random.Value, len(values))
	for _, p := range w.partitions {
		a := random.Arrange(p.keys, slices.Repeat([]*random.Value{random.True}, len(p.rows)))
		for place, sum := range w.frameSums(p, a, pick(values, p.rows, nil)) {
			sums[p.rows[a.Rows[place]]] = sum
		}
	}
	return sums
}

// frameSums returns the sum of each place's frame. A frame that extends the one before takes its sum and the new rows.
func (w *window) frameSums(p *partition, a random.Arrangement, values []*random.Value) []*random.Value {
	inOrder := pick(values, a.Rows, nil)
	sums := make([]*random.Value, len(inOrder))
	budget := maxFrameRows

	lastStart, lastEnd := -1, -1
	for place := range sums {
		start, end := w.frame(p, a, place)
		terms := inOrder[start:end]
		if start == lastStart && end >= lastEnd {
			terms = append([]*random.Value{sums[place-1]}, inOrder[lastEnd:end]...)
		}

		budget -= len(terms)
		if budget < 0 {
			w.x.fail(needsRows("the frames of a window are too long"))
			terms = nil
		}
		sums[place] = w.x.model.Total(terms)
		lastStart, lastEnd = start, end
	}
	return sums
}

// sumsInWorld returns the function that writes the sums of one world, as differences of running sums.
func (w *window) sumsInWorld() func(out []float64, a random.Arrangement, args [][]float64) {
	var sums, counts []float64
	return func(out []float64, a random.Arrangement, args [][]float64) {
		sums, counts = append(sums[:0], 0), append(counts[:0], 0)
		for place, row := range a.Rows {
			sum, count := sums[place], counts[place]
			if x := args[0][row]; !math.IsNaN(x) {
				sum += x
				count++
			}
			sums, counts = append(sums, sum), append(counts, count)
		}

		for place := range out {
			start, end := w.frame(nil, a, place)
			out[place] = sums[end] - sums[start]
			if counts[end] == counts[start] {
				out[place] = math.NaN()
			}
		}
	}
}
