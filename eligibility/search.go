package eligibility

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// FindOpaque searches a source for SQL that has no plan form and may read a sampled table, and returns nil if there is
// none. Nothing tells which of the columns of such SQL are estimates.
func FindOpaque(s *algebra.Source, sampled []*algebra.Table) *algebra.Opaque {
	if s.Table != nil || !slices.ContainsFunc(sampled, s.Reads) {
		return nil
	}
	if s.Opaque != nil {
		return s.Opaque
	}

	for inner := range s.Query.Sources() {
		if o := FindOpaque(inner, sampled); o != nil {
			return o
		}
	}
	return nil
}

// IsStable reports whether a plan's answer changes only with the database: it reads no file, view or clock.
func IsStable(q *algebra.Query) bool {
	for e := range q.Expressions() {
		if readsClock(e) {
			return false
		}
	}

	for s := range q.Sources() {
		isView := s.Table != nil && s.Table.View != ""
		if s.Opaque != nil || isView {
			return false
		}
		if s.Query != nil && !IsStable(s.Query) {
			return false
		}
	}
	return true
}

// readsClock reports whether a node is a function or keyword such as now() or CURRENT_DATE.
func readsClock(e *expr) bool {
	if e.Kind != algebra.KindCall && e.Kind != algebra.KindKeyword {
		return false
	}

	name := strings.ToLower(e.Name)
	switch name {
	case "now", "today", "age", "ago", "transaction_timestamp":
		return true
	}
	hasPrefix := func(prefix string) bool { return strings.HasPrefix(name, prefix) }
	return hasPrefix("current_") || hasPrefix("get_current") || hasPrefix("local")
}

// HasExtreme reports whether the plan takes a minimum or maximum of sampled rows, or picks one of them.
// The bootstrap is not consistent for these. A nil plan does neither.
func HasExtreme(q *algebra.Query, sampled []*algebra.Table) bool {
	if q == nil || !algebra.Sampled(sampled).Reads(&algebra.Source{Query: q}) {
		return false
	}

	for e := range q.Expressions() {
		if isFamily(e, algebra.FamilyExtreme) || isFamily(e, algebra.FamilyPick) {
			return true
		}
	}
	for s := range q.Sources() {
		if HasExtreme(s.Query, sampled) {
			return true
		}
	}
	return false
}
