package semiring

import (
	"cmp"
	"math"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/numeric/order"
)

// Contender is a group in one world, which competes for a place under an ORDER BY.
type Contender struct {
	// First is its SortKey under the first sort key.
	First float64
	// Mass is the probability of the world, for callers that need it.
	Mass float64
	// Member is the group's index among those of its block.
	Member, World int32
}

// SortKey returns a group's place under one sort key in one world, as a number that ascends.
// The values are those of the group's State.
func SortKey(c *circuit.Circuit, group int32, s circuit.Sort, values []Vector, world int) float64 {
	if s.Rank {
		return c.Group(group).Inputs[s.Index]
	}

	switch x := formula.InWorld(values[s.Index], world); {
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

// Ranking returns the order of a block's contenders. Ties go to the earlier member, and then to the earlier world.
func Ranking(c *circuit.Circuit, b *circuit.Block, values func(member int32) []Vector) func(x, y Contender) int {
	members := c.Members[b.ID]
	return func(x, y Contender) int {
		if x.First != y.First {
			return cmp.Compare(x.First, y.First)
		}

		for _, s := range b.Order[1:] {
			ofX := SortKey(c, members[x.Member], s, values(x.Member), int(x.World))
			ofY := SortKey(c, members[y.Member], s, values(y.Member), int(y.World))
			if sign := cmp.Compare(ofX, ofY); sign != 0 {
				return sign
			}
		}
		return cmp.Or(cmp.Compare(x.Member, y.Member), cmp.Compare(x.World, y.World))
	}
}

// Sort returns contenders in the order of a Ranking. It may reorder or return its argument.
func Sort(contenders []Contender, ranking func(x, y Contender) int) []Contender {
	return order.By(contenders, func(c Contender) float64 { return c.First }, ranking)
}
