package random

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
)

// table holds what each unit adds to each cell: its rows there, and their sum. The units are of one stratum.
type table [][]share

type share struct{ rows, sum float64 }

// newTable gives each unit a row in so many cells, of which the first are the most common. The values are skewed.
func newTable(seed uint64, units, cells, cellsOfUnit int) table {
	source := rand.New(rand.NewPCG(seed, seed))
	t := make(table, units)
	for u := range t {
		t[u] = make([]share, cells)
		size := source.ExpFloat64()
		for range cellsOfUnit {
			c := int(float64(cells) * math.Pow(source.Float64(), 1.1))
			t[u][c].rows++
			t[u][c].sum += 10 + 5*size + source.NormFloat64()
		}
	}
	return t
}

func (s share) term(i int) float64 { return [...]float64{s.rows, s.sum}[i] }

// sums holds the count and the sum of each cell.
type sums[T any] struct{ counts, totals []T }

// model returns the table's sums as values. It adds up their moments as the engine would.
func (t table) model(tb testing.TB, overlaps bool) (*Model, sums[*Value]) {
	stratum := &Stratum{Units: float64(len(t)), Factor: 1}
	scan := &Scan{
		Sample:   &Sample{Strata: []*Stratum{stratum}, Overlaps: overlaps},
		Overlaps: overlaps,
		Support:  []int{0, 0},
		First:    []int{1, 2},
		Second:   [][]int{{3}, {4, 5}},
		Third:    [][][]int{{{6}}, {{7}, {8, 9}}},
	}

	var cells []*Cell
	var out sums[*Value]
	for c := range t[0] {
		cell := &Cell{Scan: scan, Parts: []Part{{stratum, t.moments(c)}}}
		cells = append(cells, cell)
		out.counts = append(out.counts, cell.Sum(0, math.Inf(1), !overlaps))
		out.totals = append(out.totals, cell.Sum(1, math.Inf(1), false))
	}

	fetchPairs := func(_, _ *Scan) error {
		t.addPairs(cells)
		return nil
	}
	return NewModel(tb.Context(), 1<<30, fetchPairs), out
}

func (t table) moments(cell int) []float64 {
	moments := make([]float64, 10)
	for _, unit := range t {
		n, x := unit[cell].rows, unit[cell].sum
		for i, m := range []float64{truth(n > 0), n, x, n * n, n * x, x * x, n * n * n, n * n * x, n * x * x, x * x * x} {
			moments[i] += m
		}
	}
	return moments
}

func (t table) addPairs(cells []*Cell) {
	for a := range cells {
		for b := range a {
			for _, terms := range [][2]int{{0, 0}, {0, 1}, {1, 0}, {1, 1}} {
				var product float64
				for _, unit := range t {
					product += unit[a].term(terms[0]) * unit[b].term(terms[1])
				}
				AddPair(cells[a], terms[0], cells[b], terms[1], product)
			}
		}
	}
}

// bootstrap returns the sums of many real resamples.
func (t table) bootstrap() []sums[float64] {
	source := rand.New(rand.NewPCG(1, 2))
	resamples := make([]sums[float64], 10_000)
	for i := range resamples {
		s := sums[float64]{make([]float64, len(t[0])), make([]float64, len(t[0]))}
		for range t {
			for c, part := range t[source.IntN(len(t))] {
				s.counts[c] += part.rows
				s.totals[c] += part.sum
			}
		}
		resamples[i] = s
	}
	return resamples
}

// simulate returns the mean, the standard deviation and the skew of a statistic over resamples.
func simulate(resamples []sums[float64], statistic func(sums[float64]) float64) (mean, spread, skew float64) {
	values := make([]float64, len(resamples))
	for i, s := range resamples {
		values[i] = statistic(s)
	}
	mean, spread = stat.MeanStdDev(values, nil)
	return mean, spread, stat.Skew(values, nil)
}

func expectNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v within %v", what, got, want, tolerance)
	}
}
