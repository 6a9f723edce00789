package semiring

import (
	"cmp"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/numeric/order"
)

// Window returns the places, from 0, at which a block's answer starts and ends.
func (e *Evaluator) Window(b *circuit.Block) (start, end float64) {
	if len(e.c.Members[b.ID]) == 0 {
		return 0, 0
	}
	clause := func(n *formula.Node, absent float64) float64 {
		if n != nil {
			if x := e.Fixed(e.c.Members[b.ID][0], n); !math.IsNaN(x) {
				return x
			}
		}
		return absent
	}
	start = clause(b.Offset, 0)
	return start, start + clause(b.Limit, math.Inf(1))
}

// SortKey returns a key's place under one sort key in one world, as a number that ascends.
func SortKey(c *circuit.Circuit, k int32, s circuit.Sort, values []Vector, world int) float64 {
	if s.Rank {
		return c.Group(k).Inputs[s.Index]
	}
	switch x := values[s.Index][world&formula.Mask(values[s.Index])]; {
	case math.IsNaN(x) && s.NullsFirst:
		return math.Inf(-1)
	case math.IsNaN(x):
		return math.Inf(1)
	case s.Descending:
		return -x
	default:
		return x
	}
}

// Contender is a key in one world, with its place under the first sort key.
type Contender struct {
	First float64
	// Mass is the probability of the world, for callers that need it.
	Mass          float64
	Member, World int32
}

// Ranking returns the order of a block's contenders. Ties go to the earlier member.
func Ranking(c *circuit.Circuit, b *circuit.Block, values func(member int32) []Vector) func(x, y Contender) int {
	members := c.Members[b.ID]
	return func(x, y Contender) int {
		if x.First != y.First {
			return cmp.Compare(x.First, y.First)
		}
		for _, s := range b.Order[1:] {
			place := func(of Contender) float64 { return SortKey(c, members[of.Member], s, values(of.Member), int(of.World)) }
			if sign := cmp.Compare(place(x), place(y)); sign != 0 {
				return sign
			}
		}
		return cmp.Or(cmp.Compare(x.Member, y.Member), cmp.Compare(x.World, y.World))
	}
}

// limit evaluates all keys of a block, and cuts their multiplicities to its window.
func (e *Evaluator) limit(b *circuit.Block) {
	members := e.c.Members[b.ID]
	states := make([]State, len(members))
	for i, k := range members {
		states[i] = e.BeforeLimit(k)
	}
	start, end := e.Window(b)
	enough := int(min(end, float64(len(members))))
	ranking := Ranking(e.c, b, func(member int32) []Vector { return states[member].Values })
	kept := e.Zeros(len(members))
	var best []Contender
	for w := range e.width {
		best = best[:0]
		cutoff := math.Inf(1)
		for i, state := range states {
			if state.Times[w&formula.Mask(state.Times)] == 0 {
				continue
			}
			if first := SortKey(e.c, members[i], b.Order[0], state.Values, w); first <= cutoff {
				best = append(best, Contender{First: first, Member: int32(i), World: int32(w)})
			}
			if len(best) > 2*enough+8 && enough > 0 {
				slices.SortFunc(best, ranking)
				best, cutoff = best[:enough], best[enough-1].First
			}
		}
		slices.SortFunc(best, ranking)
		place := 0.0
		for _, c := range best {
			times := states[c.Member].Times
			next := place + times[w&formula.Mask(times)]
			kept[c.Member][w], place = max(0, min(next, end)-max(place, start)), next
		}
	}
	for i, k := range members {
		e.states[e.place[k]-e.base].Times = kept[i]
	}
}

// Sort returns contenders in the order of a Ranking.
func Sort(contenders []Contender, ranking func(x, y Contender) int) []Contender {
	return order.By(contenders, func(c Contender) float64 { return c.First }, ranking)
}
