package algebra

// IDs gives new sources their IDs. The zero value starts a plan.
//
// An ID becomes an alias in SQL, and answers are cached by their SQL. So the IDs
// follow from the plan alone, and the same query always gets the same ones.
type IDs struct {
	last int
}

// IDsAfter returns the allocator for sources that are added to a plan, or built around it.
// Its IDs lie above all that the plan defines or refers to.
func IDsAfter(q *Query) *IDs {
	ids := &IDs{}
	ids.skip(q, map[*Query]bool{})
	return ids
}

// skip passes over the IDs of a block and those inside it. Sources can share a block, which is visited once.
func (ids *IDs) skip(q *Query, visited map[*Query]bool) {
	if q == nil || visited[q] {
		return
	}
	visited[q] = true

	for _, definition := range q.With {
		ids.skip(definition.Query, visited)
	}
	for _, source := range q.From {
		ids.last = max(ids.last, source.ID)
		ids.skip(source.Query, visited)
	}
	for e := range q.Expressions() {
		ids.last = max(ids.last, e.Source)
		if e.From != nil {
			ids.last = max(ids.last, e.From.ID)
			ids.skip(e.From.Query, visited)
		}
	}
}

// Subquery returns a new source that reads a block.
func (ids *IDs) Subquery(q *Query) *Source {
	ids.last++
	return &Source{ID: ids.last, Query: q}
}

// Scan returns a new source that reads a table.
func (ids *IDs) Scan(t *Table) *Source {
	ids.last++
	return &Source{ID: ids.last, Table: t}
}
