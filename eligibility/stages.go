package eligibility

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// TwoStage reports whether a plan is DBPTIME in its form, or only ranks and windows the groups of such plans.
// Every sampled row then goes into one aggregating block, and is compared with nothing but other blocks' estimates.
// The moments of the groups tell enough, as long as the data shows those to be large.
//
// It does not hold for a join of sampled rows with each other, for EXISTS over them for each row, or for their DISTINCT
// values: each has a condition for each of many small keys.
func TwoStage(q *algebra.Query, sampled algebra.Sampled) bool {
	root := &algebra.Source{Query: q}
	return !HasSampledRows(root, sampled) && aggregatesEachRowOnce(q, sampled)
}

func aggregatesEachRowOnce(q *algebra.Query, sampled algebra.Sampled) bool {
	rows := slices.DeleteFunc(slices.Clone(q.From), func(s *algebra.Source) bool { return !HasSampledRows(s, sampled) })
	if len(rows) > 1 && !q.Union || slices.ContainsFunc(rows, func(s *algebra.Source) bool { return s.Left }) {
		return false
	}

	for e := range q.Expressions() {
		looksForRows := e.From != nil && HasSampledRows(e.From, sampled)
		picksRows := e.Kind == algebra.KindAggregate && (e.Distinct || isFamily(e, algebra.FamilyExtreme))
		if looksForRows || picksRows && len(rows) > 0 {
			return false
		}
	}

	for s := range q.Sources() {
		if s.Query != nil && sampled.Reads(s) && !aggregatesEachRowOnce(s.Query, sampled) {
			return false
		}
	}
	return true
}

// HasSampledRows reports whether a source returns the rows of a sample, perhaps joined and filtered, and not groups.
func HasSampledRows(s *algebra.Source, sampled algebra.Sampled) bool {
	if s.Query == nil {
		return sampled.Reads(s)
	}
	return !s.Query.Grouped && readsSampledRows(s.Query, sampled)
}

// GroupsSampledRows reports whether a block aggregates the rows of a sample.
func GroupsSampledRows(q *algebra.Query, sampled algebra.Sampled) bool {
	return q.Grouped && readsSampledRows(q, sampled)
}

func readsSampledRows(q *algebra.Query, sampled algebra.Sampled) bool {
	return slices.ContainsFunc(q.From, func(s *algebra.Source) bool { return HasSampledRows(s, sampled) })
}
