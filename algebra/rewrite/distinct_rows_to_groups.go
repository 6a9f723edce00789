package rewrite

// distinctRowsToGroups turns a DISTINCT that the canonical form has left, as over groups, into a second grouping.
//
//	SELECT DISTINCT a FROM t GROUP BY a, b
//
//	SELECT a FROM (SELECT a FROM t GROUP BY a, b) GROUP BY a
func (r *rewriter) distinctRowsToGroups(q *query) *query {
	if !q.Distinct {
		return nil
	}

	inner := r.subquery(rowsOf(q))
	outer := above(q, inner, func(e *expr) *expr {
		if e == q.Limit || e == q.Offset {
			return e
		}
		return inner.Output(e)
	})

	grouped := r.distinctToGroupBy(outer)
	if grouped == nil {
		r.unsupported("DISTINCT with ORDER BY a value that is not selected")
	}
	return grouped
}
