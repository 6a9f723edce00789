package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// inline opens at most maxInlined subqueries and branches of a block, and none once its expressions exceed maxNodes.
const (
	maxInlined = 64
	maxNodes   = 5000
)

// inline returns the block with the chosen subqueries of FROM replaced by their own sources and conditions,
// once for each combination of the branches of unions. It drops their groups, HAVING and LIMIT, so the
// result shows which tables and conditions stand behind the block's rows, but is no query to answer with.
func inline(q *algebra.Query, chosen func(q *algebra.Query, s *algebra.Source) bool) []*algebra.Query {
	var done []*algebra.Query
	open := []*algebra.Query{q}
	for opened := 0; len(open) > 0; opened++ {
		block := open[0]
		open = open[1:]

		i := slices.IndexFunc(block.From, func(s *algebra.Source) bool { return s.Query != nil && chosen(block, s) })
		switch {
		case i < 0 || opened >= maxInlined || tooLarge(block):
			done = append(done, block)
		case block.From[i].Query.Union:
			for _, branch := range block.From[i].Query.From {
				open = append(open, block.WithBranch(i, branch))
			}
		default:
			open = append(open, block.Merged(i))
		}
	}
	return done
}

func tooLarge(q *algebra.Query) bool {
	nodes := 0
	for range q.Expressions() {
		nodes++
		if nodes > maxNodes {
			return true
		}
	}
	return false
}

// sampledBranches inlines the subqueries that supply a block's sampled rows.
func (in *Inspector) sampledBranches(q *algebra.Query) []*algebra.Query {
	return inline(q, func(_ *algebra.Query, s *algebra.Source) bool { return !s.Left && in.readsSample(s) })
}
