package sequential

import (
	"github.com/abmq/abmq/algebra"
)

type expr = algebra.Expr

var integer = algebra.Integer

func selectList(exprs ...*expr) []algebra.Output {
	var list []algebra.Output
	for _, e := range exprs {
		list = append(list, algebra.Output{Expr: e})
	}
	return list
}

// columnsOf returns the columns that the expressions read, apart from those of their own subqueries.
func columnsOf(exprs ...*expr) []*expr {
	q := &algebra.Query{Where: exprs}
	return q.Free()
}

// scrambled reports whether an expression is a column of the scrambled table.
func (p *Plan) scrambled(e *expr) bool { return e.IsColumnOf(p.Scan) }
