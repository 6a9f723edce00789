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

// String returns the name of the class as the paper writes it.
func (c Class) String() string { return [...]string{"DBPTIME", "eligible", "ineligible"}[c] }

// Verdict is a plan's class, with the grounds for it.
type Verdict struct {
	Class Class
	// Reason names the first operator that keeps the plan out of the class before this one.
	Reason string
	// Dependencies are those that the proofs used, written (a)-->(b,c).
	Dependencies []string
	// Containments names the subqueries that hold whenever their outer row is drawn.
	Containments []string
}

// Classify returns the class of an unnested plan.
func Classify(ctx context.Context, keys Keys, q *algebra.Query, sampled algebra.Sampled) (Verdict, error) {
	c := &classifier{keys: keys, names: backend.NameSources(&algebra.Source{Query: q}), sampled: sampled}
	c.Reason = "in each grouping a unit gives one row, and the group determines every uncertain subquery"
	err := c.block(ctx, q)
	return c.Verdict, err
}

// classifier starts from DBPTIME, and demotes the plan at each operator that breaks a rule of its class.
type classifier struct {
	Verdict
	keys    Keys
	names   backend.Names
	sampled algebra.Sampled
}

// projection is the operator by which a block maps its joined rows to its own.
type projection struct {
	// values tell the block's rows apart: its group keys, or else its certain outputs.
	values []*expr
	// text names the operator in a reason, as in "group by (t.g)".
	text string
}

func (c *classifier) demote(class Class, format string, args ...any) {
	if class > c.Class {
		c.Class = class
		c.Reason = fmt.Sprintf(format, args...)
	}
}

// block classifies the subqueries of a block that read a sample, and then the block itself.
func (c *classifier) block(ctx context.Context, q *algebra.Query) error {
	var uncertain []*algebra.Source
	for s := range q.Sources() {
		if s.Query != nil && c.sampled.Reads(s) {
			uncertain = append(uncertain, s)
		}
	}
	for _, s := range uncertain {
		if err := c.block(ctx, s.Query); err != nil {
			return err
		}
	}
	if q.Union {
		return nil
	}

	p := c.projectionOf(q)
	if err := c.checkDisjoint(ctx, q, p); err != nil {
		return err
	}
	if err := c.checkSubqueries(ctx, q, p, uncertain); err != nil {
		return err
	}

	if q.Limited() && HasSampledRows(&algebra.Source{Query: q}, c.sampled) { // Groups are ranked by their moments.
		c.demote(Ineligible, "limit makes each row depend on all the others")
	}
	return nil
}

func (c *classifier) projectionOf(q *algebra.Query) projection {
	if q.Grouped || len(q.Select) == 0 {
		return projection{values: q.Keys, text: "group by " + tuple(c.names, q.Keys...)}
	}

	var certain []*expr
	for i, estimated := range c.sampled.Estimated(q) {
		if !estimated {
			certain = append(certain, q.Select[i].Expr)
		}
	}
	return projection{values: certain, text: "project " + tuple(c.names, certain...)}
}

// checkDisjoint checks Definition 9: the projected values and the unit determine the joined row.
func (c *classifier) checkDisjoint(ctx context.Context, q *algebra.Query, p projection) error {
	var scans []*algebra.Source
	for _, s := range q.From {
		if s.Table != nil && c.sampled.Reads(s) {
			scans = append(scans, s)
		}
	}
	if len(scans) == 0 {
		return nil
	}

	name := c.names[scans[0].ID]
	if len(scans) > 1 {
		c.demote(Ineligible, "the join of %s and %s multiplies two multiplicities", name, c.names[scans[1].ID])
	}

	closure := NewClosure(c.keys, c.names, q)
	if err := closure.addRowThenValues(ctx, scans[0], p.values); err != nil {
		return err
	}
	c.recordProof(closure)

	for _, s := range q.From {
		if !closure.determinesRow(s) {
			c.demote(Ineligible, "%s may get one unit of %s with several rows of %s", p.text, name, c.names[s.ID])
			break
		}
	}
	return nil
}

// checkSubqueries checks the rule of DBPTIME: the projected values determine the row of each uncertain subquery,
// unless its join is a containment join.
func (c *classifier) checkSubqueries(
	ctx context.Context, q *algebra.Query, p projection, subqueries []*algebra.Source,
) error {
	closure := NewClosure(c.keys, c.names, q)
	for _, s := range subqueries {
		name := c.names[s.ID]
		if isContainmentJoin(q, s) {
			c.Containments = append(c.Containments, name)
			continue
		}

		if err := closure.Add(ctx, nil, p.values...); err != nil {
			return err
		}
		joinsSeveralRows := slices.Contains(q.From, s) && !closure.determinesRow(s)
		if joinsSeveralRows || !closure.determinesAll(s.Query.Free()) {
			const reason = "%s does not determine %s, so a group has a condition for each of many keys"
			c.demote(Eligible, reason, p.text, name)
		}
	}
	c.recordProof(closure)
	return nil
}

// recordProof adds the dependencies that a closure used to the verdict.
func (c *classifier) recordProof(closure *Closure) {
	for _, dependency := range closure.proof {
		if !slices.Contains(c.Dependencies, dependency) {
			c.Dependencies = append(c.Dependencies, dependency)
		}
	}
}
