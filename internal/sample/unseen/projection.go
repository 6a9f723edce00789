package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
)

// projection is a block as far as it is known from some columns of one scan, and from the whole tables
// that they join. A condition on anything else may hold or not:
//
//	FROM orders JOIN tiers USING (tier) WHERE paid AND tiers.price > 0    the block
//	FROM (the tiers) JOIN tiers USING (tier) WHERE tiers.price > 0        its projection on tier
type projection struct {
	in      *Inspector
	q       *algebra.Query
	scan    *algebra.Source
	columns []string
	// joined are the block's other sources that are known, each after those that it is joined to.
	joined []*algebra.Source
}

func (in *Inspector) project(q *algebra.Query, scan *algebra.Source, columns ...string) *projection {
	p := &projection{in: in, q: q, scan: scan, columns: columns}
	for range q.From { // Each round adds a source, or none ever will.
		i := slices.IndexFunc(q.From, p.reaches)
		if i < 0 {
			break
		}
		p.joined = append(p.joined, q.From[i])
	}
	return p
}

// reaches reports whether a further source is whole, and joined by an equality to what is known.
func (p *projection) reaches(s *algebra.Source) bool {
	if s == p.scan || slices.Contains(p.joined, s) || p.in.readsSample(s) || s.Query != nil && len(s.Query.Free()) > 0 {
		return false
	}

	conditions := p.q.Where
	if s.Left {
		conditions = s.On
		wider := *p
		wider.joined = append(slices.Clone(p.joined), s)
		if !wider.knowsAll(s.On) {
			return false
		}
	}
	return slices.ContainsFunc(equalities(conditions), func(sides [2]*expr) bool {
		return onlyReads(sides[0], s) && !sides[1].Constant() && p.knows(sides[1])
	})
}

// equalities returns the two sides of each condition that is one, in both orders.
func equalities(conditions []*expr) (pairs [][2]*expr) {
	for _, c := range conditions {
		if c.Is(algebra.KindOperator, "=") || c.Is(algebra.KindOperator, "IS NOT DISTINCT FROM") {
			pairs = append(pairs, [2]*expr{c.Args[0], c.Args[1]}, [2]*expr{c.Args[1], c.Args[0]})
		}
	}
	return pairs
}

// onlyReads reports whether an expression is computed from the columns of some of these sources, and nothing else.
func onlyReads(e *expr, sources ...*algebra.Source) bool {
	return !e.Constant() && !e.Contains(func(n *expr) bool {
		own := slices.ContainsFunc(sources, func(s *algebra.Source) bool { return s.ID == n.Source })
		return n.Kind == algebra.KindColumn && !own || n.From != nil || n.Kind == algebra.KindAggregate || n.Kind == algebra.KindWindow
	})
}

// knows reports whether the projection can compute an expression.
func (p *projection) knows(e *expr) bool {
	return !e.Contains(func(n *expr) bool {
		switch {
		case n.Kind == algebra.KindColumn && n.Source == p.scan.ID:
			return !slices.Contains(p.columns, n.Name)
		case n.Kind == algebra.KindColumn:
			return !slices.ContainsFunc(p.joined, func(s *algebra.Source) bool { return s.ID == n.Source })
		case n.From != nil:
			return p.in.readsSample(n.From) || n.From.Query != nil && !p.knowsAll(n.From.Query.Free())
		}
		return n.Kind == algebra.KindAggregate || n.Kind == algebra.KindWindow
	})
}

func (p *projection) knowsAll(exprs []*expr) bool {
	return !slices.ContainsFunc(exprs, func(e *expr) bool { return !p.knows(e) })
}

// known returns the places of those expressions that the projection can compute, and that are not constant.
func (p *projection) known(exprs []*expr) (places []int) {
	for i, e := range exprs {
		if !e.Constant() && p.knows(e) {
			places = append(places, i)
		}
	}
	return places
}

func pick[T any](list []T, places []int) []T {
	out := make([]T, len(places))
	for i, place := range places {
		out[i] = list[place]
	}
	return out
}

// over returns the projection's rows, given a query whose outputs are named as the scan's known columns.
// If that is nil, they come from the scan itself.
func (p *projection) over(domain *algebra.Query) *algebra.Query {
	first := &algebra.Source{ID: p.scan.ID, Query: domain}
	if domain == nil {
		first.Table = p.scan.Table
	}
	q := &algebra.Query{From: slices.Concat([]*algebra.Source{first}, p.joined)}
	for _, condition := range p.q.Where {
		if may := p.mayHold(condition); !may.Equal(truth) {
			q.Where = append(q.Where, may)
		}
	}
	return q
}

// mayHold returns a known condition that holds wherever this one can.
func (p *projection) mayHold(condition *expr) *expr {
	switch {
	case p.knows(condition):
		return algebra.Cast(condition, "BOOLEAN")
	case condition.Is(algebra.KindOperator, "AND"):
		return allOf(each(condition.Args, p.mayHold)...)
	case condition.Is(algebra.KindOperator, "OR"):
		return anyOf(each(condition.Args, p.mayHold)...)
	case condition.Is(algebra.KindOperator, "NOT"):
		return p.mayFail(condition.Args[0])
	}
	return truth
}

// mayFail returns a known condition that holds wherever this one can be false or NULL.
func (p *projection) mayFail(condition *expr) *expr {
	switch {
	case p.knows(condition):
		return algebra.Op("NOT", algebra.Op("COALESCE", algebra.Cast(condition, "BOOLEAN"), lie))
	case condition.Is(algebra.KindOperator, "AND"):
		return anyOf(each(condition.Args, p.mayFail)...)
	case condition.Is(algebra.KindOperator, "OR"):
		return allOf(each(condition.Args, p.mayFail)...)
	}
	return truth
}

// mayAdd returns a known condition that holds wherever a value can be other than NULL, and other than 0 unless it is counted.
func (p *projection) mayAdd(value *expr, counted bool) *expr {
	mayAdd := func(e *expr) *expr { return p.mayAdd(e, counted) }
	switch {
	case value.Is(algebra.KindKeyword, "NULL"), !counted && eligibility.Nothing(value):
		return lie
	case eligibility.IsCase(value):
		last := len(value.Args) - 1
		result := mayAdd(value.Args[last])
		for i := last - 2; i >= 0; i -= 2 {
			result = anyOf(allOf(p.mayHold(value.Args[i]), mayAdd(value.Args[i+1])), allOf(p.mayFail(value.Args[i]), result))
		}
		return result
	case value.Kind == algebra.KindCast:
		return mayAdd(value.Args[0])
	case value.Is(algebra.KindOperator, "*"):
		return allOf(each(value.Args, mayAdd)...)
	case !counted && eligibility.IsCondition(value):
		return p.mayHold(value)
	}
	return truth
}

func each(exprs []*expr, f func(*expr) *expr) []*expr {
	out := make([]*expr, len(exprs))
	for i, e := range exprs {
		out[i] = f(e)
	}
	return out
}
