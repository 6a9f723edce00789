package eligibility

import (
	"context"
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// Class is a class of plans in the paper. Each lies within the next.
type Class int

const (
	// DBPTIME plans have polynomially many conditions for each row (Definition 12 and Lemma 4).
	DBPTIME Class = iota
	// Eligible plans keep the lineages of a group's rows disjoint (Definition 9).
	Eligible
	// Ineligible plans are beyond the paper.
	Ineligible
)

func (c Class) String() string { return [...]string{"DBPTIME", "eligible", "ineligible"}[c] }

// Verdict is a plan's class, with the operator that decides it.
type Verdict struct {
	Class  Class
	Reason string
	// Dependencies are those that the proofs used, written (a)-->(b,c).
	Dependencies []string
	// Containments names the subqueries that hold whenever their outer row is drawn.
	Containments []string
}

type classifier struct {
	Verdict
	ctx     context.Context
	keys    Keys
	names   backend.Names
	sampled algebra.Sampled
}

// Classify returns the class of an unnested plan.
func Classify(ctx context.Context, keys Keys, q *algebra.Query, sampled algebra.Sampled) (Verdict, error) {
	c := &classifier{ctx: ctx, keys: keys, names: backend.Name(&algebra.Source{Query: q}), sampled: sampled}
	c.Reason = "in each grouping a unit gives one row, and the group determines every uncertain subquery"
	err := c.block(q)
	return c.Verdict, err
}

func (c *classifier) demote(class Class, format string, args ...any) {
	if class > c.Class {
		c.Class, c.Reason = class, fmt.Sprintf(format, args...)
	}
}

func (c *classifier) block(q *algebra.Query) error {
	uncertain := slices.DeleteFunc(slices.Collect(q.Sources()), func(s *algebra.Source) bool { return !c.sampled.Reads(s) })
	for _, s := range uncertain {
		if s.Query != nil {
			if err := c.block(s.Query); err != nil {
				return err
			}
		}
	}
	if q.Union {
		return nil
	}
	projected, operator := q.Keys, "group by"
	if !q.Grouped {
		for i, estimated := range c.sampled.Estimated(q) {
			if operator = "project"; !estimated {
				projected = append(projected, q.Select[i].Expr)
			}
		}
	}
	group := NewClosure(c.keys, c.names, q)
	operator += " " + group.spell(projected...)
	if err := c.disjoint(q, projected, operator); err != nil {
		return err
	}
	for _, s := range uncertain {
		if s.Query == nil {
			continue
		}
		if contained(q, s) {
			c.Containments = append(c.Containments, c.names[s.ID])
			continue
		}
		if err := group.Add(c.ctx, nil, projected...); err != nil {
			return err
		}
		open := slices.ContainsFunc(s.Query.Free(), func(e *algebra.Expr) bool { return !group.determines(e) })
		if open || slices.Contains(q.From, s) && !group.Row(s) {
			c.demote(Eligible, "%s does not determine %s, so a group has a condition for each of many keys", operator, c.names[s.ID])
		}
	}
	c.record(group)
	if q.Limited() && len(q.Keys) > 0 || q.Limited() && !q.Grouped {
		c.demote(Ineligible, "limit makes each row depend on all the others")
	}
	return nil
}

// disjoint checks Definition 9: the projected values and the unit determine the joined row.
func (c *classifier) disjoint(q *algebra.Query, projected []*algebra.Expr, operator string) error {
	scans := slices.DeleteFunc(slices.Clone(q.From), func(s *algebra.Source) bool { return s.Table == nil || !c.sampled.Reads(s) })
	if len(scans) > 1 {
		c.demote(Ineligible, "the join of %s and %s multiplies two multiplicities", c.names[scans[0].ID], c.names[scans[1].ID])
	}
	if len(scans) == 0 {
		return nil
	}
	closure := NewClosure(c.keys, c.names, q)
	if err := closure.project(c.ctx, scans[0], projected); err != nil {
		return err
	}
	c.record(closure)
	if i := slices.IndexFunc(q.From, func(s *algebra.Source) bool { return !closure.Row(s) }); i >= 0 {
		c.demote(Ineligible, "%s may get one unit of %s with several rows of %s", operator, c.names[scans[0].ID], c.names[q.From[i].ID])
	}
	return nil
}

func (c *classifier) record(closure *Closure) {
	for _, proved := range closure.Proved {
		if !slices.Contains(c.Dependencies, proved) {
			c.Dependencies = append(c.Dependencies, proved)
		}
	}
}

// contained reports whether the join with a subquery is a containment join: it
// only asks for a row, and the outer row is such a row itself.
func contained(q *algebra.Query, s *algebra.Source) bool {
	sub := s.Query
	if !sub.Grouped || len(sub.From) != 1 || sub.From[0].Table == nil || sub.Limited() ||
		slices.ContainsFunc(sub.Having, func(e *algebra.Expr) bool { return !e.Equal(algebra.NotEmpty) }) ||
		slices.ContainsFunc(sub.Select, func(o algebra.Output) bool { return o.Expr.HasAggregate() }) {
		return false
	}
	conditions := slices.Clone(sub.Where)
	for _, condition := range q.Where {
		if condition.Contains(func(e *algebra.Expr) bool { return e.Kind == algebra.KindColumn && e.Source == s.ID }) {
			conditions = append(conditions, condition.Replace(func(e *algebra.Expr) *algebra.Expr {
				if e.Kind == algebra.KindColumn && e.Source == s.ID {
					return sub.Select[e.Position()].Expr
				}
				return nil
			}))
		}
	}
	return slices.ContainsFunc(q.From, func(outer *algebra.Source) bool {
		return outer.Table == sub.From[0].Table && !slices.ContainsFunc(conditions, func(condition *algebra.Expr) bool {
			own := condition.Replace(func(e *algebra.Expr) *algebra.Expr {
				if e.Kind == algebra.KindColumn && e.Source == sub.From[0].ID {
					return &algebra.Expr{Kind: e.Kind, Name: e.Name, Type: e.Type, Source: outer.ID}
				}
				return nil
			})
			trivial := own.Is(algebra.KindOperator, "=") && own.Args[0].Equal(own.Args[1])
			return !trivial && !slices.ContainsFunc(q.Where, own.Equal)
		})
	})
}
