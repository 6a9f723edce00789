package scale

import (
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// isCheap reports whether a subquery, run on the whole tables, does little more than scan them. If it joins them, sorts
// them or forms many groups, it is most of the query's work, and an estimate of the rest would save little.
//
// matched is true if IN or EXISTS only looks for a match among its rows.
func (on samples) isCheap(q *algebra.Query, matched bool) bool {
	for source := range q.Sources() {
		switch {
		case !on.readsSampledTable(source):
		case source.Opaque != nil:
			return false
		case source.Query != nil:
			if !on.isCheap(source.Query, matched && len(q.From) == 1 || q.Union && matched) {
				return false
			}
		case !scansCheaply(q, source, on.designFor(source.Table), matched):
			return false
		}
	}
	return true
}

// scansCheaply is isCheap for what a block does with its own scan of a sampled table.
func scansCheaply(q *algebra.Query, scan *algebra.Source, d *design.Design, matched bool) bool {
	isJoined := func(other *algebra.Source) bool {
		hasOneRow := other.Query != nil && other.Query.Grouped && len(other.Query.Keys) == 0
		return other != scan && !hasOneRow
	}
	if slices.ContainsFunc(q.From, isJoined) {
		return false
	}

	hasMany := func(e *expr) bool { return !hasFewValues(e, d) }
	for e := range q.Expressions() {
		info := algebra.LookupAggregate(e.Name)
		keepsValues := e.Distinct || info.Family == algebra.FamilyQuantile || slices.Contains(holistic, info.Name)
		if e.Kind == algebra.KindAggregate && keepsValues && slices.ContainsFunc(e.Args, hasMany) {
			return false
		}
	}

	switch {
	case q.Grouped && !slices.ContainsFunc(q.Keys, hasMany):
		return true
	case q.Has(algebra.KindAggregate), q.Has(algebra.KindWindow):
		return false
	}
	// What is left returns rows, which LIMIT or a condition must keep few.
	return q.Limit != nil && !q.Grouped || matched && len(q.Where) > 0
}

// holistic lists the aggregates, beside quantiles, that hold all values of a group in memory.
var holistic = []string{"mode", "mad", "entropy", "histogram", "list", "array_agg", "string_agg"}

// hasFewValues guesses whether an expression over a sampled table takes at most some thousands of values.
// A column does if the draw has listed them, and a time does once it is cut to its day, month or the like.
func hasFewValues(e *expr, d *design.Design) bool {
	isTime := func(arg *expr) bool { return arg.Kind == algebra.KindColumn && strings.HasPrefix(arg.Type, "TIME") }

	switch {
	case eligibility.IsCondition(e), e.Type == "DATE":
		return true
	case e.Kind == algebra.KindColumn:
		return d.Domain(e.Name).Values != nil
	case e.Kind == algebra.KindCall && slices.ContainsFunc(e.Args, isTime):
		return !strings.HasPrefix(e.Name, "epoch")
	}

	args := e.Args
	if eligibility.IsCase(e) {
		args = choicesOf(e)
	}
	return !slices.ContainsFunc(args, func(arg *expr) bool { return !hasFewValues(arg, d) })
}
