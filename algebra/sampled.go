package algebra

import (
	"slices"

	"github.com/abmq/abmq/internal/fault"
)

// Sampled lists the tables whose rows a resample changes.
type Sampled []*Table

// Reads reports whether the source may read a sampled table.
func (t Sampled) Reads(s *Source) bool { return slices.ContainsFunc(t, s.Reads) }

// RowsVary reports whether a resample changes which rows the block joins and keeps.
func (t Sampled) RowsVary(q *Query) bool {
	return t.Reads(&Source{Query: &Query{From: q.From, Where: q.Where}})
}

// Varying returns the test of whether a resample changes the value of an expression of the block.
func (t Sampled) Varying(q *Query) func(*Expr) bool {
	rowsVary, groupsVary := t.RowsVary(q), t.Reads(&Source{Query: &Query{Where: q.Having}})
	inherited := map[int][]bool{}
	for _, s := range q.From {
		if s.Query != nil && t.Reads(s) {
			inherited[s.ID] = t.Estimated(s.Query)
		}
	}
	estimate := func(e *Expr) bool {
		return e.Kind == KindColumn && inherited[e.Source] != nil && inherited[e.Source][e.Position()]
	}
	return func(e *Expr) bool {
		return e.Contains(func(n *Expr) bool {
			if n.From != nil {
				return t.Reads(n.From) || n.From.Query != nil && len(inherited) > 0 && slices.ContainsFunc(n.From.Query.Free(), estimate)
			}
			return n.Kind == KindAggregate && rowsVary || n.Kind == KindWindow && (rowsVary || groupsVary) || estimate(n)
		})
	}
}

// Estimated reports, for each output, whether it is an estimate. A group key
// never is: it names the row.
func (t Sampled) Estimated(q *Query) []bool {
	out := make([]bool, len(q.Select))
	if q.Union {
		for _, branch := range q.From {
			if branch.Query == nil {
				continue
			}
			for i, estimated := range t.Estimated(branch.Query) {
				out[i] = out[i] || estimated
			}
		}
		return out
	}
	varies := t.Varying(q)
	for i, o := range q.Select {
		out[i] = !slices.ContainsFunc(q.Keys, o.Expr.Equal) && varies(o.Expr)
	}
	return out
}

// maxConditionSubqueries is for one block, whose cost to the engine grows with the cube of their number.
const maxConditionSubqueries = 200

// CheckConditions refuses a plan with so many subqueries over the sample in the conditions
// of one block that DuckDB would be slow to plan even the query as it is written.
func (s Sampled) CheckConditions(q *Query) error {
	conditions := &Query{Where: q.Where, Having: q.Having}

	count := 0
	for source := range conditions.Sources() {
		if slices.ContainsFunc(s, source.Reads) {
			count++
		}
	}
	if count > maxConditionSubqueries {
		return fault.Limit("the query has %d subqueries over the sample in its conditions, and the limit is %d: "+
			"merge some, or store their values in a table", count, maxConditionSubqueries)
	}

	for source := range q.Sources() {
		if source.Query == nil {
			continue
		}
		if err := s.CheckConditions(source.Query); err != nil {
			return err
		}
	}
	return nil
}
