package algebra

import (
	"slices"

	"github.com/abmq/abmq/internal/fault"
)

// Sampled lists the tables whose rows a resample changes.
type Sampled []*Table

// Reads reports whether the source may read a sampled table.
func (s Sampled) Reads(source *Source) bool { return slices.ContainsFunc(s, source.Reads) }

// RowsVary reports whether a resample changes which rows the block joins and keeps.
func (s Sampled) RowsVary(q *Query) bool {
	rows := &Query{From: q.From, Where: q.Where}
	return s.Reads(&Source{Query: rows})
}

// Varying returns a test of whether a resample changes the value of an expression of the block.
// A column of a sampled table does not vary: a resample changes how often a row occurs, and not what it holds.
func (s Sampled) Varying(q *Query) func(*Expr) bool {
	block := &variation{
		sampled:      s,
		rowsVary:     s.RowsVary(q),
		havingVaries: s.Reads(&Source{Query: &Query{Having: q.Having}}),
		estimated:    map[int][]bool{},
	}
	for _, source := range q.From {
		if source.Query != nil && s.Reads(source) {
			block.estimated[source.ID] = s.Estimated(source.Query)
		}
	}

	return func(e *Expr) bool { return e.Contains(block.nodeVaries) }
}

// variation is what a resample changes in one block.
type variation struct {
	sampled Sampled
	// rowsVary is true if it changes the block's rows, and havingVaries if it changes a subquery in HAVING.
	rowsVary, havingVaries bool
	// estimated tells, by the ID of a subquery in FROM that reads a sample, which of its outputs are estimates.
	estimated map[int][]bool
}

// nodeVaries reports whether a node varies even if its arguments do not.
func (v *variation) nodeVaries(e *Expr) bool {
	switch {
	case e.From != nil:
		return v.sampled.Reads(e.From) || v.correlatedWithEstimate(e.From.Query)
	case e.Kind == KindAggregate:
		return v.rowsVary
	case e.Kind == KindWindow: // It runs over the groups that HAVING keeps.
		return v.rowsVary || v.havingVaries
	}
	return v.isEstimate(e)
}

// correlatedWithEstimate reports whether a subquery, which is nil if it is opaque, reads an estimate of the block.
func (v *variation) correlatedWithEstimate(subquery *Query) bool {
	if subquery == nil || len(v.estimated) == 0 {
		return false
	}
	return slices.ContainsFunc(subquery.Free(), v.isEstimate)
}

// isEstimate reports whether e is a column that a subquery in FROM estimates.
func (v *variation) isEstimate(e *Expr) bool {
	if e.Kind != KindColumn {
		return false
	}
	outputs := v.estimated[e.Source]
	return outputs != nil && outputs[e.Position()]
}

// Estimated reports, for each output of the block, whether it is an estimate. A group key never is: it names the row.
func (s Sampled) Estimated(q *Query) []bool {
	if q.Union {
		return s.estimatedInAnyBranch(q)
	}

	varies := s.Varying(q)
	estimated := make([]bool, len(q.Select))
	for i, output := range q.Select {
		isKey := slices.ContainsFunc(q.Keys, output.Expr.Equal)
		estimated[i] = !isKey && varies(output.Expr)
	}
	return estimated
}

func (s Sampled) estimatedInAnyBranch(union *Query) []bool {
	estimated := make([]bool, len(union.Select))
	for _, branch := range union.From {
		if branch.Query == nil {
			continue
		}
		for i, inBranch := range s.Estimated(branch.Query) {
			estimated[i] = estimated[i] || inBranch
		}
	}
	return estimated
}

// maxConditionSubqueries bounds the subqueries over the sample in the conditions of one block.
// The cost to the engine grows with the cube of their number.
const maxConditionSubqueries = 200

// CheckConditions returns an error for a plan with so many subqueries over the sample in the conditions
// of one block that DuckDB would be slow to plan even the query as it is written.
func (s Sampled) CheckConditions(q *Query) error {
	conditions := &Query{Where: q.Where, Having: q.Having}

	count := 0
	for source := range conditions.Sources() {
		if s.Reads(source) {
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
