package lineage

import (
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/semiring"
)

const (
	// fewCells is the most cells whose worlds are listed, and rareWorld the probability below which one is left out.
	fewCells  = 4
	rareWorld = 1e-6
	// rowWorlds bounds the worlds listed for an output row, and partWorlds those for one of many parts of a sum.
	rowWorlds, partWorlds = 4096, 400
)

// worldsOf returns the likely worlds of some cells, or nil if they are more than most.
func (s *solver) worldsOf(cells []int32, poisson bool, most int) *semiring.Worlds {
	if len(cells) > fewCells {
		return nil
	}
	name, strata := circuit.Mix(0, uint64(most)), s.c.Strata
	if poisson {
		name, strata = name+1, nil
	}
	for _, cell := range cells {
		name = circuit.Mix(circuit.Mix(name, uint64(s.c.Cells[cell].Size)), uint64(s.c.Cells[cell].Stratum))
	}
	worlds, known := s.worlds[name]
	if !known {
		kinds := make([]circuit.Cell, len(cells))
		for i, cell := range cells {
			kinds[i] = s.c.Cells[cell]
		}
		worlds = semiring.Enumerate(kinds, strata, rareWorld, most)
		s.worlds[name] = worlds
	}
	return worlds
}

// enter starts a batch of the local evaluator in the worlds of the cone's cells.
func (s *solver) enter(worlds *semiring.Worlds, r rule) {
	s.local.Begin(len(worlds.Probability))
	s.local.Touched = s.used[r]
	for i, cell := range s.cone.cells {
		s.local.Weights[cell] = worlds.Weights[i]
	}
}

// separately finds the table of each row that can be solved without the others.
func (s *Solution) separately() error {
	w, shapes, counts := &s.cone, map[uint64]*table{}, counter{solver: s.solver, parts: map[uint64]*countPart{}}
	var sliced []int
	var thresholds []int32
	seen := map[int32]bool{}
	for i, k := range s.c.Roots() {
		if i%1024 == 0 && s.ctx.Err() != nil {
			return s.ctx.Err()
		}
		w.begin()
		w.key(k)
		shape := w.shape
		if s.tables[i] = shapes[shape]; s.tables[i] != nil {
			continue
		}
		worlds := s.worldsOf(w.cells, false, rowWorlds)
		switch {
		case w.sliceable(worlds):
			if sliced = append(sliced, i); !seen[w.thresholds[0]] {
				seen[w.thresholds[0]], thresholds = true, append(thresholds, w.thresholds[0])
			}
		case len(w.thresholds) > 0:
		case worlds != nil:
			s.enter(worlds, enumerated)
			s.tables[i] = s.tabulate(worlds.Probability, s.local.BeforeLimit(k))
		default:
			s.tables[i] = counts.table(k)
		}
		shapes[shape] = s.tables[i]
	}
	const worthSlicing = 16
	if len(sliced) < worthSlicing {
		return nil
	}
	return s.slice(sliced, thresholds)
}
