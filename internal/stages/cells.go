package stages

import (
	"bytes"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages/random"
	"github.com/abmq/abmq/internal/task"
)

// cell is one group of a scan.
type cell struct {
	random.Cell
	keys []any
	// order sorts the cells by their keys, so that no result depends on the engine's order.
	order []byte
	// strata holds the number of each part's stratum.
	strata []int
	// rest is true if it stands for all cells that the engine has left out. It then has no keys.
	rest bool
}

// maxCells returns the most rows that a scan may return. If the exact answer may follow,
// it gives up once most groups must be rare.
func (x *run) maxCells() int {
	const (
		bytesPerCell = 2000
		fewest, most = 25_000, 500_000
	)

	cells := int64(most)
	if x.ExactFollows {
		cells = min(max(fewest, design.Units(x.Designs)/unseen.Rare), most)
	}
	if x.AffordableCells > 0 {
		cells = min(cells, int64(x.AffordableCells))
	}
	return int(task.Fit(x.ctx, bytesPerCell, cells))
}

func (x *run) tooManyGroups() error {
	if x.maxCells() == x.AffordableCells {
		return x.TooSlow
	}
	if x.ExactFollows {
		x.report(unseen.TooManyGroups())
	}
	return needsRows("there are too many groups")
}

// fetchCells runs a scan, unless that has been done.
func (x *run) fetchCells(s *scan) {
	if s.fetched || x.idle() {
		return
	}
	s.fetched = true

	if !x.cellsFromQuantiles(s) {
		x.readCells(s)
	}
	if x.failed() {
		return
	}

	for _, c := range s.cells {
		c.order = orderOf(c.keys, s.types)
	}
	slices.SortFunc(s.cells, func(a, b *cell) int { return bytes.Compare(a.order, b.order) })
	s.mergeStrata()
	s.addRest()

	x.checkDigits(s)
}

func (x *run) readCells(s *scan) {
	keys, most := len(s.rows.Keys), x.maxCells()
	s.types = x.fetch(s.statement, func(row []any) error {
		if len(s.cells) == most {
			return x.tooManyGroups()
		}

		numbers := make([]float64, len(row)-keys)
		for i, value := range row[keys:] {
			if value != nil { // NULL is a sum of nothing.
				numbers[i] = plain.Float(value)
			}
			if math.IsNaN(numbers[i]) || math.IsInf(numbers[i], 0) {
				return needsRows("a sum is not finite")
			}
		}
		if s.smallPasses != absent && numbers[s.smallPasses] > 0 {
			x.report(unseen.TooSmall())
		}
		s.addCell(slices.Clone(row[:keys]), numbers)
		return x.err
	})

	for _, typ := range s.types[:min(keys, len(s.types))] {
		x.comparable(column{typ: typ})
	}
}

// addCell adds a row of the statement as a cell of one part.
func (s *scan) addCell(keys []any, numbers []float64) {
	stratum := 0
	if isStratified(s.design) {
		stratum = int(plain.Float(keys[len(keys)-1]))
	}

	part := random.Part{Stratum: s.slots.Sample.Strata[stratum], Moments: numbers}
	c := &cell{Cell: random.Cell{Scan: s.slots, Parts: []random.Part{part}}, keys: keys, strata: []int{stratum}}
	s.cells = append(s.cells, c)
}

func orderOf(keys []any, types []string) (order []byte) {
	for i, key := range keys {
		if plain.Sortable(types[i]) {
			order = append(order, plain.SortKey(key, false, false)...)
		} else {
			order = plain.AppendKey(order, key)
		}
	}
	return order
}

// mergeStrata makes one cell of the neighbours that differ only in their stratum.
func (s *scan) mergeStrata() {
	if !isStratified(s.design) {
		return
	}

	var merged []*cell
	for _, c := range s.cells {
		c.keys = c.keys[:len(c.keys)-1]
		c.order = orderOf(c.keys, s.types)

		if last := len(merged) - 1; last >= 0 && bytes.Equal(merged[last].order, c.order) {
			merged[last].Parts = append(merged[last].Parts, c.Parts...)
			merged[last].strata = append(merged[last].strata, c.strata...)
		} else {
			merged = append(merged, c)
		}
	}
	s.cells = merged
}

// keyAt returns a text that is equal for cells with equal values in some of their keys.
func (c *cell) keyAt(positions []int) string { return keyOf(pick(c.keys, positions, nil)) }

func keyOf(values []any) string {
	var key []byte
	for _, value := range values {
		key = plain.AppendKey(key, value)
	}
	return string(key)
}

// serves reports whether a cell has rows of an input.
func (c *cell) serves(b *boundInput) bool {
	if c.rest {
		return b.needsOnlyRest()
	}
	return b.flag == absent || isTrue(c.keys[b.flag])
}

// passes reports whether its rows also meet the input's uncertain conditions.
func (c *cell) passes(b *boundInput) bool { return b.passes == absent || isTrue(c.keys[b.passes]) }

func isTrue(value any) bool { return value == true }
