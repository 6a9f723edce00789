package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// arrangeClusters prepares a block for scaling over a cluster sample.
//
// A group that lies within one cluster is complete, and must not be scaled. Such a block moves into a subquery,
// and it is each of that one's rows that then gets the weight of its cluster.
func (s *scaler) arrangeClusters(q *algebra.Query, d *design.Design) {
	if !q.Grouped || s.outputKey(q, d) == nil {
		s.carryWeight(q, d)
		return
	}

	inner := s.moveGroupsDown(q)
	s.carryWeight(q, d)
	if s.outputKey(inner, d) != nil { // It would be moved again, without end.
		s.unsupported("a subquery that groups by the cluster key but reads other clusters too")
	}
}

// moveGroupsDown moves the block's sources and groups into a subquery, which it returns.
// The outputs, DISTINCT, ORDER BY and LIMIT stay in the block.
func (s *scaler) moveGroupsDown(q *algebra.Query) *algebra.Query {
	inner := s.newSource(&algebra.Query{From: q.From, Where: q.Where, Grouped: true, Keys: q.Keys, Having: q.Having})

	outer := &algebra.Query{Select: q.Select, Distinct: q.Distinct, Order: q.Order}
	outer = outer.Map(inner.Output)
	outer.From = []*algebra.Source{inner}
	outer.Limit, outer.Offset = q.Limit, q.Offset

	*q = *outer
	return inner.Query
}

// carryWeight makes one scan of the block carry the weight of a row's cluster,
// and makes companions of the scans that are tied to that cluster.
func (s *scaler) carryWeight(q *algebra.Query, d *design.Design) {
	key, carrier := s.rowKey(q, d)
	if key == nil {
		return
	}
	if s.rewriteClusterCounts(q, d, anchorsOf(key).spreadToMatches(q)) {
		key, carrier = s.rowKey(q, d)
	}

	if carrier == nil {
		carrier = s.addCarrier(q, d, key)
	}
	s.tie(q, d, anchorsOf(key), carrier)
}

// addCarrier joins the block to the first row of the cluster that has the key, and returns that scan.
func (s *scaler) addCarrier(q *algebra.Query, d *design.Design, key []*expr) *algebra.Source {
	scan := s.newSource(nil)
	scan.Table = d.Table
	q.From = slices.Insert(q.From, 0, scan)

	q.Where = append(q.Where, design.Column(scan, design.FirstColumn))
	for i, own := range keyOf(scan, d) {
		q.Where = append(q.Where, algebra.Op("IS NOT DISTINCT FROM", own, key[i]))
	}
	return scan
}

// rowKey returns the key of the cluster that each joined row of the block belongs to, or nil.
// It comes from a scan of the sample, which is returned too, or else from a subquery in FROM or in WHERE.
func (s *scaler) rowKey(q *algebra.Query, d *design.Design) (key []*expr, scan *algebra.Source) {
	if q.Union {
		return nil, nil
	}
	for _, source := range q.From {
		if source.Table == d.Table && !source.Left {
			return keyOf(source, d), source
		}
	}

	for _, source := range q.From {
		if source.Query == nil || source.Left || source.Query.Distinct {
			continue
		}
		if inner := s.outputKey(source.Query, d); inner != nil {
			for _, e := range inner {
				key = append(key, source.Output(e))
			}
			return key, nil
		}
	}

	for _, condition := range q.Where {
		if required := s.requiredKey(condition, d); required != nil {
			return required, nil
		}
	}
	return nil, nil
}

// outputKey returns the key of a block of which each output row comes from one cluster alone, or nil.
func (s *scaler) outputKey(q *algebra.Query, d *design.Design) []*expr {
	a := s.rowAnchors(q, d)
	if a == nil {
		return nil
	}
	return a.keyAmong(slices.DeleteFunc(slices.Concat(a...), func(e *expr) bool { return !splitsBy(q, e) }))
}

// rowAnchors returns rowKey with all that the block's WHERE makes equal to it, or nil.
func (s *scaler) rowAnchors(q *algebra.Query, d *design.Design) anchors {
	key, _ := s.rowKey(q, d)
	if key == nil {
		return nil
	}
	return anchorsOf(key).spread(q)
}

// requiredKey returns the outer values whose cluster must have a row for IN or EXISTS to hold, or nil.
// For c_custkey IN (SELECT o_custkey FROM orders), with orders sampled by o_custkey, that is c_custkey.
func (s *scaler) requiredKey(condition *expr, d *design.Design) []*expr {
	if condition.From == nil || condition.From.Query == nil {
		return nil
	}
	sub := condition.From.Query
	alwaysHasRow := sub.Grouped && len(sub.Keys) == 0

	switch {
	case condition.Is(algebra.KindAny, "=") && len(d.Key) == 1 && len(sub.Select) == 1:
		a := s.rowAnchors(sub, d)
		if output := sub.Select[0].Expr; a != nil && a.has(0, output) && splitsBy(sub, output) {
			return condition.Args
		}
	case condition.Kind == algebra.KindExists && !alwaysHasRow:
		if a := s.rowAnchors(sub, d); a != nil {
			return a.keyAmong(sub.Free())
		}
	}
	return nil
}

// splitsBy reports whether the block treats the rows for each value of an output apart from the others:
// a filter on that output could be applied before its groups, windows and LIMIT.
func splitsBy(q *algebra.Query, output *expr) bool {
	for e := range q.Expressions() {
		if e.Kind == algebra.KindWindow && !containsSame(e.Window().Partition, output) {
			return false
		}
	}
	return !q.Limited() && (!q.Grouped || containsSame(q.Keys, output))
}
