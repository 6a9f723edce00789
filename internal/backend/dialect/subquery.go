package dialect

import "github.com/abmq/abmq/algebra"

func (t *translator) scalarSubquery(e *algebra.Expr, s *scope) value {
	r := t.subquery(e.From, s, usage{})
	if len(r.types) == 0 || r.types[0] == nullType {
		return null
	}
	return value{sql: "(" + r.sql + ")", typ: r.types[0]}
}

// anyComparison is a translated x > ANY (SELECT y FROM ...), or the like with another operator.
type anyComparison struct {
	// left is x, and right is y as a column of from, which is a FROM clause.
	left, right value
	from        string
	// holds is true where the comparison is. Elsewhere it may be false for NULL, or NULL for false.
	holds string
}

// anyFilter translates a comparison with ANY that only filters rows, so that false and NULL are alike.
func (t *translator) anyFilter(e *algebra.Expr, s *scope) string {
	return t.compareAny(e, s).holds
}

// anyValue translates a comparison with ANY that must tell false from NULL, which Spark's IN does not. It is false
// if the subquery has no rows, or if neither side has a NULL.
func (t *translator) anyValue(e *algebra.Expr, s *scope) value {
	c := t.compareAny(e, s)
	if t.err != nil {
		return null
	}

	noRows := "(SELECT count(*)" + c.from + ") = 0"
	noNulls := c.left.sql + " IS NOT NULL AND (SELECT count(*) - count(" + c.right.sql + ")" + c.from + ") = 0"
	return predicate("CASE WHEN ", c.holds, " THEN true WHEN ", noRows, " OR ", noNulls, " THEN false END")
}

func (t *translator) compareAny(e *algebra.Expr, s *scope) anyComparison {
	left := t.expr(e.Args[0], s)
	r := t.subquery(e.From, s, usage{})
	if len(r.types) != 1 {
		return anyComparison{holds: t.unsupported("a comparison of several columns with a subquery").sql}
	}
	c := anyComparison{left: left, right: t.output(r, "q", 0), from: " FROM (" + r.sql + ") AS q"}

	if e.Name == "=" {
		sides := t.comparable([]value{c.left, c.right})
		c.holds = predicate(sides[0].sql, " IN (SELECT ", sides[1].sql, c.from, ")").sql
		return c
	}

	// Any other comparison holds for some row if it holds for the least or for the greatest.
	holdsFor := func(extreme string) string {
		aggregate := t.applyForm(extreme, []value{c.right}, c.right.typ, "")
		bound := value{sql: "(SELECT " + aggregate.sql + c.from + ")", typ: c.right.typ}
		return t.compare(e.Name, []value{c.left, bound}).sql
	}
	c.holds = predicate(holdsFor("min"), " OR ", holdsFor("max")).sql
	return c
}
