// Package eligibility derives what is true of a plan: its functional dependencies and the class
// that they decide, whether a sample estimates it soundly, and the ranges of its values.
//
// Soundness is derived for each block from those below it. A block's rows are complete, a weighted
// sample, groups of which some may be missing, or chosen by an estimate. Each column is certain, an
// estimate, or a label that an estimate picks. An operator that reads the absence of a row needs
// complete rows, or else a Check that the data shows every group to be present.
//
// A plan is flat when one block joins each sampled table, once, to tables that
// are certain, and aggregates the result. Each sum is then linear in the
// multiplicities of a table's units, and moments tell enough.
//
// Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap" (2014), evaluate
// only eligible plans, and only DBPTIME ones in polynomial time. Here the class
// decides the cost alone: an ineligible flat plan sums per unit first.
package eligibility

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Flat returns the one scan of each sampled table, if the plan is flat.
func Flat(q *algebra.Query, sampled algebra.Sampled) (scans []*algebra.Source, flat bool) {
	if !q.Grouped || q.Distinct || q.Has(algebra.KindWindow) || len(q.Keys) > 0 && q.Limited() {
		return nil, false
	}
	scans = make([]*algebra.Source, len(sampled))
	for s := range q.Sources() {
		i := slices.Index(sampled, s.Table)
		if sampled.Reads(s) && (i < 0 || s.Left || scans[i] != nil) {
			return nil, false
		} else if i >= 0 {
			scans[i] = s
		}
	}
	return scans, !slices.Contains(scans, nil)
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

// Stable reports whether a plan's answer changes only with the database: it reads no file, view or clock.
func Stable(q *algebra.Query) bool {
	clock := func(name string) bool {
		return strings.HasPrefix(name, "current_") || strings.HasPrefix(name, "get_current") || strings.HasPrefix(name, "local") ||
			slices.Contains([]string{"now", "today", "age", "ago", "transaction_timestamp"}, name)
	}
	for e := range q.Expressions() {
		if (e.Kind == algebra.KindCall || e.Kind == algebra.KindKeyword) && clock(strings.ToLower(e.Name)) {
			return false
		}
	}
	return !slices.ContainsFunc(slices.Collect(q.Sources()), func(s *algebra.Source) bool {
		return s.Opaque != nil || s.Table != nil && s.Table.View != "" || s.Query != nil && !Stable(s.Query)
	})
}

// Extreme reports whether the plan takes a minimum or maximum of sampled
// rows, for which the bootstrap is not consistent.
func Extreme(q *algebra.Query, sampled []*algebra.Table) bool {
	if q == nil || !slices.ContainsFunc(sampled, (&algebra.Source{Query: q}).Reads) {
		return false
	}
	for e := range q.Expressions() {
		family := algebra.LookupAggregate(e.Name).Family
		if e.Kind == algebra.KindAggregate && (family == algebra.FamilyExtreme || family == algebra.FamilyPick) {
			return true
		}
	}
	return slices.ContainsFunc(slices.Collect(q.Sources()), func(s *algebra.Source) bool { return Extreme(s.Query, sampled) })
}
