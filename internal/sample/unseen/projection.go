package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// projection is a block as far as it is known from some columns of one scan, and from the whole tables
// that they join. A condition on anything else may hold or not:
//
//	FROM orders JOIN tiers USING (tier) WHERE paid AND tiers.price > 0    the block
//	FROM (the tiers) JOIN tiers USING (tier) WHERE tiers.price > 0        its projection on tier
type projection struct {
	in *Inspector
	q  *algebra.Query
	// scan reads a sample, and columns names those of its columns that are known.
	scan    *algebra.Source
	columns []string
	// joined are the block's other sources that are known, each after those that it is joined to.
	joined []*algebra.Source
}

func (in *Inspector) project(q *algebra.Query, scan *algebra.Source, columns ...string) *projection {
	p := &projection{in: in, q: q, scan: scan, columns: columns}
	for {
		next := slices.IndexFunc(q.From, p.canJoin)
		if next < 0 {
			return p
		}
		p.joined = append(p.joined, q.From[next])
	}
}

// design returns that of the draw. A projection leaves out appended rows, since the sample has missed none of them.
func (p *projection) design() *design.Design { return p.in.designOf(p.scan.Table).Drawn() }

// canJoin reports whether a further source is whole, and joined by an equality to what is known.
func (p *projection) canJoin(s *algebra.Source) bool {
	if s == p.scan || slices.Contains(p.joined, s) || p.in.readsSample(s) {
		return false
	}
	if s.Query != nil && len(s.Query.Free()) > 0 {
		return false
	}

	conditions := p.q.Where
	if s.Left { // An outer join must be kept with all of its conditions.
		conditions = s.On
		wider := *p
		wider.joined = append(slices.Clone(p.joined), s)
		if !wider.knowsAll(s.On) {
			return false
		}
	}
	return slices.ContainsFunc(equalities(conditions), func(eq equality) bool {
		return onlyReads(eq.left, s) && !eq.right.Constant() && p.knows(eq.right)
	})
}

// joinsCheaply reports whether the tables that the projection joins are small, or no larger than its sample.
func (p *projection) joinsCheaply() bool {
	rows, err := p.in.largestTableRows(p.joined...)
	return err == nil && rows <= max(smallTable, p.design().Units())
}

// knows reports whether the projection can compute an expression.
func (p *projection) knows(e *expr) bool { return !e.Contains(p.isUnknown) }

func (p *projection) knowsAll(exprs []*expr) bool {
	return !slices.ContainsFunc(exprs, func(e *expr) bool { return !p.knows(e) })
}

// isUnknown reports whether a node itself, apart from its arguments, needs something that the projection lacks.
func (p *projection) isUnknown(n *expr) bool {
	switch {
	case n.IsColumnOf(p.scan):
		return !slices.Contains(p.columns, n.Name)
	case n.Kind == algebra.KindColumn:
		return !n.IsColumnOf(p.joined...)
	case n.From != nil:
		return p.in.readsSample(n.From) || n.From.Query != nil && !p.knowsAll(n.From.Query.Free())
	}
	return spansRows(n)
}

// knownKeys returns the positions of the block's keys that the projection can compute, and that are not constant.
func (p *projection) knownKeys() (positions []int) {
	for i, key := range p.q.Keys {
		if !key.Constant() && p.knows(key) {
			positions = append(positions, i)
		}
	}
	return positions
}

// over returns the query for the projection's rows, still without outputs. The scan's known columns come from
// the domain, whose outputs have their names. If that is nil, they come from the scan itself.
func (p *projection) over(domain *algebra.Query) *algebra.Query {
	first := &algebra.Source{ID: p.scan.ID, Query: domain}
	if domain == nil {
		first.Table = p.scan.Table
		if p.in.designOf(first.Table).Appended != nil {
			first.Table = p.design().Table
		}
	}

	q := &algebra.Query{From: slices.Concat([]*algebra.Source{first}, p.joined)}
	for _, condition := range p.q.Where {
		if may := p.mayHold(condition); !may.Equal(always) {
			q.Where = append(q.Where, may)
		}
	}
	return q
}

// isEmpty reports whether the block's conditions are known to let none of the projection's rows pass.
func (p *projection) isEmpty() bool { return allOf(mapExprs(p.q.Where, p.mayHold)...).Equal(never) }

// mayHold returns a known condition that holds wherever this one can.
func (p *projection) mayHold(condition *expr) *expr {
	switch {
	case p.knows(condition):
		return algebra.Cast(condition, "BOOLEAN")
	case condition.Is(algebra.KindOperator, "AND"):
		return allOf(mapExprs(condition.Args, p.mayHold)...)
	case condition.Is(algebra.KindOperator, "OR"):
		return anyOf(mapExprs(condition.Args, p.mayHold)...)
	case condition.Is(algebra.KindOperator, "NOT"):
		return p.mayFail(condition.Args[0])
	}
	return p.oldRowMayMeet(condition, false)
}

// mayFail returns a known condition that holds wherever this one can be false or NULL.
func (p *projection) mayFail(condition *expr) *expr {
	switch {
	case p.knows(condition):
		return not(falseIfNull(algebra.Cast(condition, "BOOLEAN")))
	case condition.Is(algebra.KindOperator, "AND"):
		return anyOf(mapExprs(condition.Args, p.mayFail)...)
	case condition.Is(algebra.KindOperator, "OR"):
		return allOf(mapExprs(condition.Args, p.mayFail)...)
	}
	return p.oldRowMayMeet(condition, true)
}

// mayAdd returns a known condition that holds wherever a value can add to its sum: where it can be other than
// NULL and 0. If the value is counted, 0 adds too.
func (p *projection) mayAdd(value *expr, counted bool) *expr {
	switch {
	case value.Is(algebra.KindKeyword, "NULL"), !counted && eligibility.IsZeroOrNull(value):
		return never
	case eligibility.IsCase(value):
		return p.caseMayAdd(value.Args, counted)
	case value.Kind == algebra.KindCast:
		return p.mayAdd(value.Args[0], counted)
	case value.Is(algebra.KindOperator, "*"):
		return allOf(mapExprs(value.Args, func(factor *expr) *expr { return p.mayAdd(factor, counted) })...)
	case !counted && eligibility.IsCondition(value):
		return p.mayHold(value)
	}
	return always
}

// caseMayAdd is mayAdd for the arguments of a CASE: each WHEN and its THEN, and last the ELSE.
func (p *projection) caseMayAdd(args []*expr, counted bool) *expr {
	last := len(args) - 1
	rest := p.mayAdd(args[last], counted)
	for i := last - 2; i >= 0; i -= 2 {
		when, then := args[i], args[i+1]
		taken := allOf(p.mayHold(when), p.mayAdd(then, counted))
		passedOver := allOf(p.mayFail(when), rest)
		rest = anyOf(taken, passedOver)
	}
	return rest
}
