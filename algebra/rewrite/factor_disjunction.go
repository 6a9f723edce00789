package rewrite

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// factorDisjunction takes the conditions that all branches of an OR in WHERE share out of it.
// A join key among them is then one that the planner can see.
//
//	SELECT ... FROM a, b WHERE a.k = b.k AND a.x = 1 OR b.k = a.k AND b.y = 2
//
//	SELECT ... FROM a, b WHERE a.k = b.k AND (a.x = 1 OR b.y = 2)
func (*rewriter) factorDisjunction(q *query) *query {
	var where []*expr
	fired := false
	for _, condition := range q.Where {
		factors := factor(condition)
		if factors == nil {
			where = append(where, condition)
			continue
		}
		where = append(where, factors...)
		fired = true
	}

	if !fired {
		return nil
	}
	out := *q
	out.Where = where
	return &out
}

// maxFactorSearch bounds the pairs of conditions that are compared for one OR.
const maxFactorSearch = 1_000_000

// factor returns the conditions that the branches of an OR share, and then what is left of it. It returns nil if they
// share none.
func factor(condition *expr) []*expr {
	if !condition.Is(algebra.KindOperator, "OR") {
		return nil
	}

	var branches [][]*expr
	total := 0
	for _, branch := range flatten("OR", condition) {
		conjuncts := flatten("AND", branch)
		branches = append(branches, conjuncts)
		total += len(conjuncts)
	}
	if len(branches[0])*total > maxFactorSearch {
		return nil
	}

	shared := slices.Clone(branches[0])
	for _, branch := range branches[1:] {
		shared = slices.DeleteFunc(shared, func(e *expr) bool { return !hasCondition(branch, e) })
	}
	if len(shared) == 0 {
		return nil
	}

	var rests []*expr
	for _, branch := range branches {
		rest := slices.DeleteFunc(branch, func(e *expr) bool { return hasCondition(shared, e) })
		switch len(rest) {
		case 0: // This branch holds whenever the shared conditions do.
			return shared
		case 1:
			rests = append(rests, rest[0])
		default:
			rests = append(rests, algebra.Op("AND", rest...))
		}
	}
	return append(shared, algebra.Op("OR", rests...))
}

// flatten returns the operands of a chain of AND or of OR. Any other expression is its own only operand.
func flatten(operator string, e *expr) []*expr {
	if !e.Is(algebra.KindOperator, operator) {
		return []*expr{e}
	}

	var operands []*expr
	for _, arg := range e.Args {
		operands = append(operands, flatten(operator, arg)...)
	}
	return operands
}

// hasCondition reports whether a condition is among some. It takes a = b and b = a for the same.
func hasCondition(conditions []*expr, e *expr) bool {
	mirrored := e
	if e.Is(algebra.KindOperator, "=") {
		mirrored = algebra.Op("=", e.Args[1], e.Args[0])
	}
	return slices.ContainsFunc(conditions, e.Equal) || slices.ContainsFunc(conditions, mirrored.Equal)
}
