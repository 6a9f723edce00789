package semiring

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// Window returns the places, from 0, at which a block's answer starts and ends: 5 and 15 for LIMIT 10 OFFSET 5.
// The end is infinite without a LIMIT. Both are 0 if the block has no groups.
func (e *Evaluator) Window(b *circuit.Block) (start, end float64) {
	members := e.c.Members[b.ID]
	if len(members) == 0 {
		return 0, 0
	}

	start = e.clause(members[0], b.Offset, 0)
	return start, start + e.clause(members[0], b.Limit, math.Inf(1))
}

// clause returns the value of a LIMIT or an OFFSET, or the fallback if it is absent or NULL.
func (e *Evaluator) clause(group int32, n *formula.Node, fallback float64) float64 {
	if n == nil {
		return fallback
	}
	if x := e.Fixed(group, n); !math.IsNaN(x) {
		return x
	}
	return fallback
}

// applyLimit evaluates all groups of a block, and cuts their multiplicities to its window.
func (e *Evaluator) applyLimit(b *circuit.Block) {
	members := e.c.Members[b.ID]
	states := make([]State, len(members))
	for i, group := range members {
		states[i] = e.BeforeLimit(group)
	}

	start, end := e.Window(b)
	enough := int(min(end, float64(len(members))))
	ranking := Ranking(e.c, b, func(member int32) []Vector { return states[member].Values })
	kept := e.Zeros(len(members))

	var leaders []Contender
	for w := range e.width {
		leaders = e.leaders(leaders[:0], b, states, w, enough, ranking)

		// Each takes as many places as its multiplicity, and keeps those within the window.
		place := 0.0
		for _, c := range leaders {
			next := place + formula.InWorld(states[c.Member].Times, w)
			kept[c.Member][w] = max(0, min(next, end)-max(place, start))
			place = next
		}
	}

	for i, group := range members {
		e.states[e.place[group]-e.base].Times = kept[i]
	}
}

// leaders appends, in order, groups that are present in a world: the first so many, and perhaps some more.
func (e *Evaluator) leaders(
	best []Contender, b *circuit.Block, states []State, world, enough int, ranking func(x, y Contender) int,
) []Contender {
	const slack = 8 // Keeps a LIMIT 1 from sorting at every other group.

	members := e.c.Members[b.ID]
	cutoff := math.Inf(1)
	for i, state := range states {
		if formula.InWorld(state.Times, world) == 0 {
			continue
		}
		if first := SortKey(e.c, members[i], b.Order[0], state.Values, world); first <= cutoff {
			best = append(best, Contender{First: first, Member: int32(i), World: int32(world)})
		}

		// Whenever the list has doubled, cut it back. No later group that is behind its last can matter.
		if len(best) > 2*enough+slack && enough > 0 {
			slices.SortFunc(best, ranking)
			best = best[:enough]
			cutoff = best[enough-1].First
		}
	}

	slices.SortFunc(best, ranking)
	return best
}
