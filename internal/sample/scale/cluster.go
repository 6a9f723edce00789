package scale

import (
	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// arrangeClusters prepares a block for scaling over a cluster sample.
//
// A group or a window's partition that lies within one cluster is complete, and must not be scaled. Such a block moves
// into a subquery, and it is each of that one's rows that then gets the weight of its cluster.
func (s *scaler) arrangeClusters(q *algebra.Query, d *design.Design) {
	if joinsFully(q) { // Only the block that reads it could carry the weight.
		return
	}

	combinesRows := q.Grouped || q.Has(algebra.KindWindow)
	if !combinesRows || outputAnchors(q, d) == nil {
		s.carryWeight(q, d)
		return
	}

	inner := s.moveDown(q)
	s.carryWeight(q, d)
	if outputAnchors(inner, d) != nil { // It would be moved again, without end.
		s.unsupported("a subquery that groups by the cluster key but reads other clusters too")
	}
}

// moveDown moves the block's sources, groups and windows into a subquery, which it returns.
// The outputs, DISTINCT, ORDER BY and LIMIT stay in the block.
func (s *scaler) moveDown(q *algebra.Query) *algebra.Query {
	rows := &algebra.Query{From: q.From, Where: q.Where, Grouped: q.Grouped, Keys: q.Keys, Having: q.Having}
	inner := s.newSource(rows)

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
	a, carrier := rowKey(q, d)
	if a == nil {
		return
	}
	if s.rewriteClusterCounts(q, d, a.spread(q)) {
		a, carrier = rowKey(q, d)
	}

	if carrier == nil {
		carrier = s.addCarrier(q, d, a.key())
	}
	s.tie(q, d, a, carrier)
}
