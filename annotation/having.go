package annotation

import (
	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// condition is an inequality of HAVING. It holds when its margin is positive, or zero unless it is strict.
// The margin of sum(x) < 10 is 10 - sum(x).
type condition struct {
	margin *expr
	strict bool
}

// inequalities returns the conditions of one conjunct of HAVING.
func inequalities(e *expr) ([]condition, error) {
	above := func(a, b *expr, strict bool) condition {
		return condition{margin: algebra.Op("-", algebra.Double(a), algebra.Double(b)), strict: strict}
	}

	if e.Kind == algebra.KindOperator {
		switch e.Name {
		case ">", ">=":
			return []condition{above(e.Args[0], e.Args[1], e.Name == ">")}, nil
		case "<", "<=":
			return []condition{above(e.Args[1], e.Args[0], e.Name == "<")}, nil
		case "BETWEEN":
			return []condition{above(e.Args[0], e.Args[1], false), above(e.Args[2], e.Args[0], false)}, nil
		}
	}
	return nil, fault.Unsupported("HAVING on an estimate with anything but inequalities joined by AND")
}

// addHaving filters the answer by the certain conjuncts of HAVING. Groups that fail an uncertain one stay, sorted
// after the others, because a resample may return them.
func (r *rewriter) addHaving(s *Sketch) error {
	var uncertain []*expr
	for _, conjunct := range r.plan.Having {
		if !conjunct.HasAggregate() {
			s.Query.Where = append(s.Query.Where, r.overGroups(conjunct))
			continue
		}
		if !s.uniform {
			return fault.Unsupported("HAVING on an estimate under this design")
		}

		conditions, err := inequalities(conjunct)
		if err != nil {
			return err
		}
		r.conditions = append(r.conditions, conditions...)
		uncertain = append(uncertain, formula.InSQL(r.overGroups(conjunct)))
	}
	if len(uncertain) == 0 {
		return nil
	}

	holds := algebra.Op("COALESCE", algebra.Op("AND", uncertain...), algebra.Keyword("false"))
	s.Query.Order = append(s.Query.Order, algebra.Order{Expr: holds, Direction: " DESC"})
	s.inAnswerSlot = r.slot(holds)

	having, err := r.newSelection(zero) // Whether the row exists depends on no output, so a constant stands in.
	if err != nil {
		return err
	}
	if having.rounds {
		return fault.Unsupported("HAVING on a rounded estimate")
	}
	s.having = having
	return nil
}

// newSelection compiles a value, which is an expression over groups, together with the conditions of HAVING.
func (r *rewriter) newSelection(value *expr) (*selection, error) {
	exprs := []*expr{value}
	for _, c := range r.conditions {
		exprs = append(exprs, r.overGroups(c.margin))
	}
	if r.err != nil {
		return nil, r.err
	}

	e, formulas, err := r.compile(exprs...)
	if err != nil {
		return nil, err
	}
	return &selection{estimator: e, value: formulas[0], margins: formulas[1:], conditions: r.conditions}, nil
}
