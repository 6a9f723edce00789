package circuit

import "github.com/abmq/abmq/internal/sample/design"

// cellIndex remembers the cell of each unit met so far. It names a unit by its number and its design together.
type cellIndex struct {
	// firstStratum gives the place of each design's strata among those of the circuit.
	firstStratum []int
	// dense and sparse hold 1 more than the cell, and 0 for a new unit. dense takes the units with small names.
	dense  []int32
	sparse map[link]int32
}

// listStrata numbers the strata of all designs, and prepares the index of their units.
func (l *loader) listStrata() {
	index := &l.cellIndex
	for _, d := range l.Designs {
		index.firstStratum = append(index.firstStratum, len(l.Strata))
		for _, stratum := range d.Strata {
			factor := stratum.Factor
			if stratum.Whole {
				factor = 0
			}
			l.Strata = append(l.Strata, stratum.Units)
			l.Factors = append(l.Factors, factor)
		}
	}

	// A few terms of a huge sample are not worth a place for each of its units.
	const placesPerTerm = 64
	places := min(design.Units(l.Designs), placesPerTerm*int64(len(l.Terms)))
	index.dense = make([]int32, places*int64(len(l.Designs)))
	index.sparse = map[link]int32{}
}

// cell returns the cell of a unit of the numbered design, which it adds if it is new.
// It returns Certain for a unit of a stratum that was taken whole.
func (l *loader) cell(d int, unit link) int32 {
	index := &l.cellIndex
	name := unit*link(len(l.Designs)) + link(d)
	isDense := name < link(len(index.dense))

	var known int32
	if isDense {
		known = index.dense[name]
	} else {
		known = index.sparse[name]
	}
	if known > 0 {
		return known - 1
	}

	h := l.Designs[d].StratumOf(int64(unit))
	stratum := &l.Designs[d].Strata[h]
	if stratum.Whole {
		return Certain
	}

	cell := int32(len(l.Cells))
	l.Cells = append(grown(l.Cells, 1), Cell{Size: 1, Stratum: int32(index.firstStratum[d] + h)})
	l.Units = append(grown(l.Units, 1), int64(unit)-stratum.First)
	if isDense {
		index.dense[name] = cell + 1
	} else {
		index.sparse[name] = cell + 1
	}
	return cell
}
