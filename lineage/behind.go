package lineage

import (
	"maps"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/sample/design"
)

// sumSupport is what a key's own terms give one of its sums.
type sumSupport struct {
	// units counts those that add to it on the sample. matches holds them by their weights, if the sample has strata.
	units   float64
	matches design.Matches
	// heaviest is the greatest weight of a row that the sample may have missed. It is infinite if that is unknown.
	heaviest float64
}

// tally counts the units behind each sum of one key, in one walk of the cone.
type tally struct {
	*cone
	sums []sumSupport
	// byStratum holds the units of each sum, for the strata that the key has sampled units of. It is nil without strata.
	byStratum map[int32][]float64
	// adds is what the present term adds to each sum on the sample.
	adds []float64
}

// behind counts, for each of a key's sums, the units of the terms that add to it on the sample.
func (s *solver) behind(k int32) []sumSupport {
	key := s.c.Groups[k]
	t := tally{cone: &s.cone, sums: make([]sumSupport, key.Block.Width()), adds: make([]float64, key.Block.Width())}
	if s.stratified() {
		t.byStratum = map[int32][]float64{}
	}
	vectors := make([][]float64, len(t.adds))
	for i := range vectors {
		vectors[i] = t.adds[i : i+1]
	}

	t.begin()
	for term := key.First; term < key.End; term++ {
		clear(t.adds)
		s.sample.Add(term, vectors)
		t.countTerm(term)
	}
	t.weigh(key)
	return t.sums
}

// countTerm counts the cell of a term. One without a cell brings those of the rows that it joins, and the units of the groups that it reads.
func (t *tally) countTerm(term int32) {
	row := t.c.Term(term)
	if len(row.Cells) > 0 {
		t.countCell(row.Cells[0])
		return
	}

	refs := t.c.Groups[t.c.Terms[term].Group].Block.Term.Refs
	for i, k := range row.Refs {
		key, first := t.c.Groups[k], t.keyMarks[k].walk != t.walk
		fresh := t.uncounted(&t.keyMarks[k])
		switch joinsRows := refs[i].Joined && key.Block.Bag; {
		case joinsRows && (first || fresh != 0):
			for inner := key.First; inner < key.End; inner++ {
				t.countTerm(inner)
			}
		case !joinsRows && first:
			for j := range t.sums {
				t.sums[j].units += float64(t.size[k])
			}
		}
	}
}

func (t *tally) countCell(cell int32) {
	if cell == circuit.Certain {
		return
	}
	units := t.c.Cells[cell]
	if t.byStratum != nil && t.byStratum[units.Stratum] == nil {
		t.byStratum[units.Stratum] = make([]float64, len(t.sums))
	}

	fresh, inStratum := t.uncounted(&t.cellMarks[cell]), t.byStratum[units.Stratum]
	for i, x := range t.adds {
		if x == 0 || fresh&bitOf(i) == 0 {
			continue
		}
		t.sums[i].units += float64(units.Size)
		if inStratum != nil {
			inStratum[i] += float64(units.Size)
		}
	}
}

// uncounted returns a bit for each sum that the present term adds to, and that has yet to count a cell or key. The mark notes them.
func (t *tally) uncounted(m *mark) (fresh int32) {
	if m.walk != t.walk {
		*m = mark{walk: t.walk}
	}
	for i, x := range t.adds {
		if x != 0 {
			fresh |= bitOf(i) &^ m.note
		}
	}
	m.note |= fresh
	return fresh
}

func bitOf(sum int) int32 { return 1 << (sum % 31) }

// weigh sets the matches and the heaviest missed row of each sum.
func (t *tally) weigh(key circuit.Group) {
	strata := t.c.Designs[0].Strata
	own := slices.Sorted(maps.Keys(t.byStratum))
	for _, h := range own {
		for i, units := range t.byStratum[h] {
			t.sums[i].matches.Add(strata[h], units)
		}
	}

	// A key without sampled units has rows of whole strata, or no rows, and so may belong to any such stratum.
	for h := 0; len(t.byStratum) == 0 && h < len(strata); h++ {
		if strata[h].Whole || key.First == key.End || t.byStratum == nil {
			own = append(own, int32(h))
		}
	}

	for i, exposure := range key.Block.Exposures {
		if exposure == nil || len(own) == 0 {
			t.sums[i].heaviest = math.Inf(1)
			continue
		}
		for _, h := range own {
			t.sums[i].heaviest = max(t.sums[i].heaviest, exposure[h])
		}
	}
}
