// Package eligibility decides whether a plan has an analytic form, and derives
// the functional dependencies that make that form cheap.
//
// A plan is flat when one block joins the sampled table, once, to tables that
// are certain, and aggregates the result. Each sum is then linear in the
// multiplicities of the sampled rows. A refusal names the construct that
// breaks this.
//
// Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap" (2014), call a
// projection ineligible when a sampled row can reach a group twice. Here such
// a plan is only slower: it sums per sampled row first.
package eligibility

import (
	"slices"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// Refusal is the error for a construct that has no sound estimate.
func Refusal(construct string) error {
	return fault.New(fault.ErrUnsupported, "%s is not supported", construct)
}

// Scan returns the one scan of the sampled table, if every row that the
// outermost block joins holds exactly one of its rows.
func Scan(root *algebra.Source, sampled *algebra.Table) (*algebra.Source, error) {
	if root.Opaque != nil {
		return nil, Refusal(root.Opaque.Construct)
	}
	q := root.Query
	var scan *algebra.Source
	for s := range q.Sources() {
		switch {
		case !s.Reads(sampled):
		case s.Opaque != nil:
			return nil, Refusal(s.Opaque.Construct + " over the sampled table " + sampled.Name)
		case s.Left:
			return nil, Refusal("an outer join that does not keep the sampled table " + sampled.Name)
		case s.Query != nil && slices.Contains(q.From, s):
			return nil, Refusal("a subquery that aggregates, sorts or limits the sampled table " + sampled.Name)
		case s.Query != nil:
			return nil, Refusal("a scalar, IN or EXISTS subquery over the sampled table " + sampled.Name)
		case scan != nil:
			return nil, Refusal("a self-join of the sampled table " + sampled.Name)
		default:
			scan = s
		}
	}
	return scan, nil
}

// Flat checks that no clause after the aggregation makes a row's presence
// depend on anything but its own sampled rows.
func Flat(q *algebra.Query) error {
	switch {
	case !q.Grouped:
		return Refusal("a query that returns sampled rows instead of aggregates")
	case q.Distinct:
		return Refusal("DISTINCT over groups")
	case len(q.Keys) > 0 && (q.Limit != nil || q.Offset != nil):
		return Refusal("LIMIT or OFFSET over groups whose presence or order is uncertain")
	}
	return nil
}

// Opaque returns a part of the plan that has no plan form and may read a
// sampled table, or nil. Nothing tells which of its columns are estimates.
func Opaque(s *algebra.Source, sampled []*algebra.Table) *algebra.Opaque {
	if s.Table != nil || !slices.ContainsFunc(sampled, s.Reads) {
		return nil
	}
	if s.Opaque != nil {
		return s.Opaque
	}
	for inner := range s.Query.Sources() {
		if o := Opaque(inner, sampled); o != nil {
			return o
		}
	}
	return nil
}
