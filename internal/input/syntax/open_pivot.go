package syntax

import (
	"slices"
	"strings"
)

// OpenPivot is an ON clause of a PIVOT whose values only the data can tell: it has no IN list, or a subquery for one.
// DuckDB makes several statements of such a query, and gives no syntax tree for them. So it is found in the text.
type OpenPivot struct {
	// Values is the query that lists the values as text, in the order of their columns. It may repeat some.
	Values string
	// before and after are the text around the list.
	before, after string
}

// Fill returns the query with these SQL literals as the list.
func (p *OpenPivot) Fill(literals []string) string {
	return p.before + " IN (" + strings.Join(literals, ", ") + ")" + p.after
}

// FindOpenPivot returns the first in a query that Parse has found to be within its limits, or nil.
// What that one reads holds no other.
func FindOpenPivot(sql string) *OpenPivot { return findOpenPivot(sql, itemsOf(sql), nil) }

// findOpenPivot searches the items between one pair of brackets. withs holds the WITH clauses that are in sight there.
func findOpenPivot(sql string, items []item, withs []string) *OpenPivot {
	with := withClause{sql: sql, items: items}
	for i, it := range items {
		if len(it.inside) == 0 {
			continue
		}
		if found := findOpenPivot(sql, it.inside, with.inSight(withs, i)); found != nil {
			return found
		}
	}

	for i, it := range items {
		if !it.is("PIVOT", "PIVOT_WIDER") || isStandardPivot(items[i+1:]) {
			continue
		}
		if found := openClause(sql, items[i+1:], with.inSight(withs, i)); found != nil {
			return found
		}
	}
	return nil
}

// isStandardPivot reports whether the items after PIVOT are (sum(x) FOR k IN (...)), which always has its list.
func isStandardPivot(rest []item) bool {
	return len(rest) == 0 || indexOf(rest[0].inside, "FOR") < len(rest[0].inside)
}

// openClause returns the first open ON clause, given the items after PIVOT, or nil.
func openClause(sql string, items []item, withs []string) *OpenPivot {
	items = items[:indexOf(items, "GROUP", "ORDER", "LIMIT", "OFFSET", "UNION", "EXCEPT", "INTERSECT", ";")]

	on := len(items) - 1 // Any ON before the last belongs to a join.
	for on >= 0 && !items[on].is("ON") {
		on--
	}
	if on < 0 {
		return nil
	}

	source, clauses := items[:on], items[on+1:]
	for _, clause := range splitAtCommas(clauses[:indexOf(clauses, "USING")]) {
		operand, list := clause, []item(nil)
		if in := len(clause) - 2; in > 0 && clause[in].is("IN") {
			operand, list = clause[:in], clause[in+1:]
		}

		text := "(" + textOf(sql, operand) + ")"
		found := &OpenPivot{before: sql[:clause[0].start] + text, after: sql[clause[len(clause)-1].end:]}
		switch {
		case list == nil:
			distinct := "SELECT DISTINCT CAST(" + text + " AS VARCHAR) FROM " + textOf(sql, source)
			found.Values = valuesOf(distinct, withs) + " ORDER BY 1"
		case isSubquery(list[0]):
			found.Values = valuesOf(textOf(sql, list[0].inside), withs)
		default:
			continue
		}
		return found
	}
	return nil
}

func isSubquery(it item) bool {
	return len(it.inside) > 0 && (it.inside[0].is("SELECT", "FROM", "WITH", "VALUES") || isSubquery(it.inside[0]))
}

// valuesOf returns the query for the first column of another as text, without NULL, under some WITH clauses.
func valuesOf(query string, withs []string) string {
	for _, with := range slices.Backward(withs) {
		query = with + " FROM (" + query + ")"
	}
	return "SELECT CAST(v AS VARCHAR) FROM (" + query + ") AS pivoted(v) WHERE v IS NOT NULL"
}

// withClause finds the WITH clause that some items may start with.
type withClause struct {
	sql   string
	items []item
}

// inSight returns the outer clauses, and then this one as far as its definitions are complete before item i.
func (w withClause) inSight(outer []string, i int) []string {
	if !w.items[0].is("WITH") {
		return outer
	}

	end := 0
	for j := 1; j < i; j++ {
		if !w.items[j].is("(") || !w.items[j-1].is("AS", "MATERIALIZED") {
			continue
		}
		end = j + 1
		if !w.items[end].is(",") {
			break
		}
	}

	if end == 0 {
		return outer
	}
	return append(slices.Clip(outer), textOf(w.sql, w.items[:end]))
}
