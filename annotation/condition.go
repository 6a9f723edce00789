package annotation

import (
	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// condition is an inequality of HAVING. It holds when its margin is positive,
// or zero unless strict.
type condition struct {
	margin *expr
	strict bool
}

// inequalities returns the conditions of one conjunct of HAVING.
func inequalities(e *expr) ([]condition, error) {
	above := func(a, b *expr, strict bool) condition {
		return condition{algebra.Op("-", algebra.Double(a), algebra.Double(b)), strict}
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

// having filters the answer by the certain conjuncts. Groups that fail an
// uncertain one stay, after the others, because a resample may return them.
func (r *rewriter) having(s *Sketch, answer *algebra.Query) (err error) {
	var uncertain []*expr
	for _, conjunct := range r.plan.Having {
		if !conjunct.HasAggregate() {
			answer.Where = append(answer.Where, r.overGroups(conjunct))
			continue
		}
		if s.Parts {
			return fault.Unsupported("HAVING on an estimate under this design")
		}
		found, err := inequalities(conjunct)
		if err != nil {
			return err
		}
		r.conditions, uncertain = append(r.conditions, found...), append(uncertain, formula.InSQL(r.overGroups(conjunct)))
	}
	if len(uncertain) == 0 {
		return nil
	}
	holds := algebra.Op("COALESCE", algebra.Op("AND", uncertain...), algebra.Keyword("false"))
	answer.Order = append(answer.Order, algebra.Order{Expr: holds, Direction: " DESC"})
	s.inAnswer = r.figure(holds)
	s.gate, err = r.gate(zero)
	return err
}

// gate returns the joint cell of a value, over the groups' columns, and the conditions.
func (r *rewriter) gate(value *expr) (*gate, error) {
	g := &gate{conditions: r.conditions}
	exprs := []*expr{value}
	for _, c := range r.conditions {
		exprs = append(exprs, r.overGroups(c.margin))
	}
	if r.err != nil {
		return nil, r.err
	}
	var err error
	if g.cell, g.formulas, err = r.compile(exprs...); err == nil && g.rounds && value == zero {
		err = fault.Unsupported("HAVING on a rounded estimate")
	}
	return g, err
}
