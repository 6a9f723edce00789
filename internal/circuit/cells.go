package circuit

// listStrata numbers the strata of all designs, and makes room for the cells.
func (l *loader) listStrata() {
	for _, d := range l.Designs {
		l.firstStratum = append(l.firstStratum, len(l.Strata))
		for _, stratum := range d.Strata {
			factor := stratum.Factor
			if stratum.Whole {
				factor = 0
			}
			l.Strata = append(l.Strata, stratum.Units)
			l.Factors = append(l.Factors, factor)
		}
	}

	most := 0
	for _, b := range l.Blocks {
		most += len(b.Scans) * len(l.termRows[b.ID].hashes)
	}
	l.cells = newNumbering(most)
	l.Cells = make([]Cell, 0, most)
	l.Units = make([]int64, 0, most)
}

// cell returns the cell of a unit of the numbered design, which it adds if it is new.
// It returns Certain for a unit of a stratum that was taken whole.
func (l *loader) cell(d int, unit uint64) int32 {
	h := l.Designs[d].StratumOf(int64(unit))
	stratum := &l.Designs[d].Strata[h]
	if stratum.Whole {
		return Certain
	}

	cell, isNew := l.cells.add(unit*uint64(len(l.Designs)) + uint64(d))
	if isNew {
		l.Cells = append(l.Cells, Cell{Size: 1, Stratum: int32(l.firstStratum[d] + h)})
		l.Units = append(l.Units, int64(unit)-stratum.First)
	}
	return cell
}
