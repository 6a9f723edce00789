package lineage

import (
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

const (
	// fewCells is the most cells whose likely worlds are listed.
	fewCells = 4
	// rareWorld is the probability below which a world is not likely.
	rareWorld = 1e-6
	// rowWorlds bounds the worlds listed for an output row, and componentWorlds those for one of many parts of a sum.
	rowWorlds       = 4096
	componentWorlds = 400
)

// model is a joint distribution of the cells' multiplicities.
type model uint8

const (
	// multinomial is that of a resample.
	multinomial model = iota
	// poisson takes them as independent Poisson variables.
	poisson
)

// everyWorld returns all worlds of the circuit, or nil if there are more than most.
func (s *solver) everyWorld(most int) *semiring.Worlds {
	const (
		mostCells = 24
		// In a stratum of more than smallStratum units, a cell has at least leastValues multiplicities.
		smallStratum = 12
		leastValues  = 8
	)
	cells := s.c.Cells
	if len(cells) > mostCells {
		return nil
	}

	// A cheap lower bound often spares the attempt. One cell may be fixed by the others.
	atLeast := 1.0
	for i := 1; i < len(cells); i++ {
		if s.c.Strata[cells[i].Stratum] > smallStratum {
			atLeast *= leastValues
		}
	}
	if atLeast > float64(most) {
		return nil
	}
	return semiring.Enumerate(cells, s.c.Strata, 0, most)
}

// enumerateAll evaluates all rows, with their LIMIT, in every world. It is the paper's intensional evaluation.
func (s *solver) enumerateAll(worlds *semiring.Worlds) error {
	if s.thinned() {
		return ErrThinned
	}
	n := len(worlds.Probability)
	values := len(s.outermost().Values)
	if !fitsInMemory(s.ctx, len(s.tables)*tableSize(n, values), mostNumbers) {
		return errTooLarge
	}
	for row := range s.tables {
		s.tables[row] = s.memory.newTable(worlds.Probability, values)
	}

	e := s.sample.Derive()
	e.Weights = make([]semiring.Vector, len(s.c.Cells))
	e.Touched = s.used[enumerated]
	for first := 0; first < n && s.ctx.Err() == nil; first += batchWidth {
		width := min(batchWidth, n-first)
		e.Begin(width)
		for cell, weights := range worlds.Weights {
			e.Weights[cell] = weights[first:][:width]
		}
		for row, g := range s.c.Roots() {
			s.tables[row].set(first, width, e.Group(g))
		}
	}
	return s.ctx.Err()
}

// likelyWorlds returns the likely worlds of some cells, or nil if the cells are not few or the worlds more than most.
// Cells of the same sizes and strata get the same list.
func (s *solver) likelyWorlds(cells []int32, m model, most int) *semiring.Worlds {
	if len(cells) > fewCells {
		return nil
	}

	name := circuit.Mix(0, uint64(most)) + uint64(m)
	for _, cell := range cells {
		name = circuit.Mix(name, uint64(s.c.Cells[cell].Size))
		name = circuit.Mix(name, uint64(s.c.Cells[cell].Stratum))
	}
	if worlds, known := s.worlds[name]; known {
		return worlds
	}

	chosen := make([]circuit.Cell, len(cells))
	for i, cell := range cells {
		chosen[i] = s.c.Cells[cell]
	}
	var strata []int64
	if m == multinomial {
		strata = s.c.Strata
	}

	worlds := semiring.Enumerate(chosen, strata, rareWorld, most)
	s.worlds[name] = worlds
	return worlds
}
