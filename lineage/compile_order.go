package lineage

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// compileOrderAndLimit compiles LIMIT and OFFSET, and ORDER BY where it matters:
// with one of those, or in an outermost block that may have several rows.
func (b *block) compileOrderAndLimit() {
	if b.q.Limited() {
		if len(b.q.Order) == 0 && !b.SingleGroup {
			b.c.unsupported("LIMIT without ORDER BY over rows whose presence is uncertain")
			return
		}
		b.c.Conditions = append(b.c.Conditions, circuit.Condition{Block: b.Block, Having: true})
	} else if b.ID > 0 || b.SingleGroup {
		return
	}

	b.Limit = b.compileRowCount(b.q.Limit)
	b.Offset = b.compileRowCount(b.q.Offset)
	b.compileOrder()
	if b.ID == 0 && b.c.standsFor != nil {
		b.StandsForInput = b.addRankInput(b.groups.restate(b.c.standsFor))
	}
}

// compileRowCount compiles the argument of LIMIT or OFFSET, which is nil if the clause is absent.
func (b *block) compileRowCount(e *expr) *formula.Node {
	if e == nil {
		return nil
	}
	if b.uncertain(e) {
		b.c.unsupported("an estimate in LIMIT or OFFSET")
		return nil
	}
	return b.groups.build(e)
}

// compileOrder makes a value of each estimated sort key. Certain ones need not be numbers, so the engine ranks the
// groups by each run of them. ORDER BY a, b, sum(x), c becomes three sort keys: a rank by a and b, the sum, and a
// rank by c.
func (b *block) compileOrder() {
	if b.SingleGroup { // Any order will do for one row.
		b.sortByValue(algebra.Order{Expr: integer(0)})
		return
	}

	ranks := map[int]*expr{} // by place in b.Order
	for _, o := range b.q.Order {
		if b.uncertain(o.Expr) {
			b.sortByValue(o)
			continue
		}

		rank := ranks[len(b.Order)-1]
		if rank == nil {
			rank = algebra.Window{Name: "dense_rank"}.Expr()
			ranks[len(b.Order)] = rank
			b.Order = append(b.Order, circuit.Sort{Rank: true})
		}
		sortKey := &expr{Kind: algebra.KindSort, Name: o.Direction, Args: []*expr{b.groups.restate(o.Expr)}}
		rank.Args = append(rank.Args, sortKey)
	}

	// The ranks must be the last inputs, so they wait until the values have added theirs.
	for i := range b.Order {
		if ranks[i] != nil {
			b.Order[i].Index = b.addRankInput(ranks[i])
		}
	}
}

func (b *block) sortByValue(o algebra.Order) {
	value := slices.IndexFunc(b.valueExprs, o.Expr.Equal)
	if value < 0 {
		value = b.addValue(o.Expr)
	}
	b.Order = append(b.Order, circuit.Sort{
		Index:      value,
		Descending: strings.Contains(o.Direction, "DESC"),
		NullsFirst: strings.Contains(o.Direction, "FIRST"),
	})
}

// addRankInput adds an input of the groups that none of their values reads, and returns its number.
func (b *block) addRankInput(e *expr) int {
	b.RankInputs++
	b.groups.inputs = append(b.groups.inputs, b.groups.relation.Output(algebra.Double(e)))
	return len(b.groups.inputs) - 1
}
