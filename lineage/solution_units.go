package lineage

import (
	"maps"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/semiring"
)

// sumSupport is what a group's own terms give one of its sums.
type sumSupport struct {
	// units counts those that add to it on the sample.
	units float64
	// worth is the number of sampled units that would stand for its certain rows, if some rows were appended.
	worth float64
	// matches holds them by their weights, if the sample has strata.
	matches design.Matches
	// heaviest is the greatest weight of a row that the sample may have missed. It is infinite if that is unknown.
	heaviest float64
}

// unitCounter counts the units behind each sum of a group, in one walk. It serves the groups of one block.
// The note of a mark has a bit for each sum that has counted the cell or group.
type unitCounter struct {
	*cone
	sums []sumSupport
	// byStratum holds the units of each sum, for the strata in which the group has units. It is nil without strata.
	byStratum map[int32][]float64
	// adds is what the present term adds to each sum on the sample, and vectors holds each of those as a vector.
	adds    []float64
	vectors []semiring.Vector
	// needsAdds is false if the terms bring only the units of groups, which count for all sums.
	needsAdds bool
	// strata is reused from call to call.
	strata []int32
}

func (s *solver) newUnitCounter(b *circuit.Block) *unitCounter {
	u := &unitCounter{cone: &s.cone, sums: make([]sumSupport, b.Width()), adds: make([]float64, b.Width())}
	for i := range u.adds {
		u.vectors = append(u.vectors, u.adds[i:i+1])
	}
	if s.stratified() {
		u.byStratum = map[int32][]float64{}
	}

	isBag := func(b *circuit.Block) bool { return b.Bag }
	joinsRows := func(ref circuit.Ref) bool { return ref.Joined && slices.ContainsFunc(ref.Blocks, isBag) }
	u.needsAdds = len(b.Scans) > 0 || slices.ContainsFunc(b.Term.Refs, joinsRows)
	return u
}

// count counts, for each of a group's sums, the units of the terms that add to it on the sample.
// The result lasts until the next call.
func (u *unitCounter) count(g int32) []sumSupport {
	group := u.c.Groups[g]
	clear(u.sums)
	clear(u.byStratum)

	u.begin()
	for t := group.First; t < group.End; t++ {
		if u.needsAdds {
			clear(u.adds)
			u.sample.Add(t, u.vectors)
		}
		u.countTerm(t)
	}

	if len(u.byStratum) == 0 {
		u.setHeaviest(group.Block, u.possibleStrata(g))
		return u.sums
	}

	sampled := slices.Sorted(maps.Keys(u.byStratum))
	u.setMatches(sampled)
	u.setHeaviest(group.Block, sampled)
	return u.sums
}

// countTerm counts the cell of a term. A term without a cell brings those
// of the rows that it joins, and the units of the groups that it reads.
func (u *unitCounter) countTerm(t int32) {
	row := u.c.Term(t)
	if len(row.Cells) > 0 {
		u.countCell(row.Cells[0])
		return
	}

	refs := u.blockOfTerm(t).Term.Refs
	for i, g := range row.Refs {
		group := u.c.Groups[g]
		isNew := u.groupMarks[g].walk != u.walk
		uncounted := u.claim(&u.groupMarks[g])

		switch joinsRows := refs[i].Joined && group.Block.Bag; {
		case joinsRows && (isNew || uncounted != 0):
			for inner := group.First; inner < group.End; inner++ {
				u.countTerm(inner)
			}
		case !joinsRows && isNew:
			for j := range u.sums {
				u.sums[j].units += float64(u.size[g])
			}
		}
	}
}

// countCell adds a cell's units to each sum that the present term adds to, unless it has them already.
func (u *unitCounter) countCell(i int32) {
	if i == circuit.Certain {
		u.countCertainRow()
		return
	}
	cell := u.c.Cells[i]

	inStratum := u.byStratum[cell.Stratum]
	if u.byStratum != nil && inStratum == nil {
		inStratum = make([]float64, len(u.sums))
		u.byStratum[cell.Stratum] = inStratum
	}

	uncounted := u.claim(&u.cellMarks[i])
	for sum, x := range u.adds {
		if x == 0 || uncounted&bitOf(sum) == 0 {
			continue
		}
		u.sums[sum].units += float64(cell.Size)
		if inStratum != nil {
			inStratum[sum] += float64(cell.Size)
		}
	}
}

func (u *unitCounter) countCertainRow() {
	appended := u.c.Designs[0].Appended
	if appended == nil {
		return
	}

	for sum, x := range u.adds {
		if x != 0 {
			u.sums[sum].worth += appended.Worth
		}
	}
}

// claim returns a bit for each sum that the present term adds to, and that has yet to count a cell or group.
// The mark then has them as counted.
func (u *unitCounter) claim(m *mark) (uncounted int32) {
	if m.walk != u.walk {
		*m = mark{walk: u.walk}
	}
	for sum, x := range u.adds {
		if x != 0 {
			uncounted |= bitOf(sum) &^ m.note
		}
	}
	m.note |= uncounted
	return uncounted
}

// bitOf returns the bit of a sum in a note. Sums that share a bit can only count too few units.
func bitOf(sum int) int32 {
	const noteBits = 31
	return 1 << (sum % noteBits)
}

// setMatches gives each sum its units in each of some strata.
func (u *unitCounter) setMatches(strata []int32) {
	for _, h := range strata {
		for sum, units := range u.byStratum[h] {
			u.sums[sum].matches.Add(u.c.Designs[0].Strata[h], units)
		}
	}
}

// possibleStrata returns the strata that a group may belong to, where no sampled units tell.
// In a stratified sample, a group with rows then has them from whole strata. Any other may belong to all.
// Appended rows leave all open, unless the group is known to have no old rows that the sample lacks.
func (u *unitCounter) possibleStrata(g int32) []int32 {
	group, d := u.c.Groups[g], u.c.Designs[0]
	onlyWhole := u.stratified() && group.First != group.End
	onlyNew := onlyWhole && group.Block.OnlyNew != nil && u.sample.Fixed(g, group.Block.OnlyNew) == 1

	u.strata = u.strata[:0]
	for h, stratum := range d.Strata {
		if onlyNew && d.IsAppended(h) {
			continue
		}
		if stratum.Whole || !onlyWhole {
			u.strata = append(u.strata, int32(h))
		}
	}
	return u.strata
}

// setHeaviest sets the heaviest missed row of each sum, for a group that belongs to some strata.
func (u *unitCounter) setHeaviest(b *circuit.Block, strata []int32) {
	for sum, exposure := range b.Exposures {
		if exposure == nil || len(strata) == 0 && u.c.Designs[0].Appended == nil {
			u.sums[sum].heaviest = math.Inf(1)
			continue
		}
		for _, h := range strata {
			u.sums[sum].heaviest = max(u.sums[sum].heaviest, exposure[h])
		}
	}
}
