package dialect

import "github.com/abmq/abmq/algebra"

// inline translates a table that the server does not have into a subquery, whose outputs are the table's columns.
func (t *translator) inline(table *algebra.Table) *input {
	failed := &input{table: table}
	if t.err != nil {
		return failed
	}

	q, names, err := t.Bind(t.ctx, table.View)
	if err != nil {
		t.fail(err)
		return failed
	}

	// The definition is abmq's own, even where the user's query reads it.
	user := t.User
	t.User = false
	r := t.query(q, nil, usage{names: names})
	t.User = user
	if t.err != nil {
		return failed
	}

	// The subquery has already cast the columns of a Native type.
	translated := *table
	translated.Columns = make([]algebra.Column, len(names))
	for i, name := range names {
		translated.Columns[i] = algebra.Column{Name: name, Type: r.types[i]}
	}
	return &input{relation: relation{sql: "(" + r.sql + ")"}, table: &translated}
}
