package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// tie makes companions of the scans in and below the block that see only the anchored cluster.
// It leaves the carrier of the weight alone, which may be nil.
func (s *scaler) tie(q *algebra.Query, d *design.Design, a anchors, carrier *algebra.Source) {
	a = a.spreadToMatches(q)
	for _, source := range q.From {
		switch {
		case source == carrier:
		case source.Query != nil:
			s.tieSubquery(source.Query, d, a, source.Column)
		case source.Table == d.Table && a.fixes(source, d):
			source.Table = s.companion(d)
		case source.Table != nil:
			s.tieCoSampled(source, d, a)
		}
	}

	for e := range q.Expressions() {
		if e.From == nil || e.From.Query == nil {
			continue
		}

		compared := algebra.Keyword("NULL") // This is no anchor.
		isIn := e.Is(algebra.KindAny, "=") && len(e.From.Query.Select) == 1
		// Unless it is a whole condition, IN also depends on a NULL in any other cluster.
		if isIn && (!d.NullKey || slices.Contains(q.Where, e)) {
			compared = e.Args[0]
		}
		s.tieSubquery(e.From.Query, d, a, func(int) *expr { return compared })
	}
}

// tieSubquery is tie for a subquery. equals returns what the outer block equates with one of its outputs.
// If that is an anchor, then so is the output inside the subquery.
func (s *scaler) tieSubquery(q *algebra.Query, d *design.Design, outer anchors, equals func(output int) *expr) {
	a := slices.Clone(outer)
	for i := range a {
		a[i] = slices.Clone(a[i])
		for j, output := range q.Select {
			if !outer.has(i, equals(j)) {
				continue
			}

			if q.Union {
				for _, branch := range q.From {
					a[i] = append(a[i], branch.Column(j))
				}
			} else if splitsBy(q, output.Expr) {
				a[i] = append(a[i], output.Expr)
			}
		}
	}
	s.tie(q, d, a, nil)
}

// tieCoSampled makes a scan of another table read a sample that holds all of the design's clusters, if one is offered.
func (s *scaler) tieCoSampled(scan *algebra.Source, d *design.Design, a anchors) {
	for _, other := range s.offered {
		if scan.Table != other.Base || !Covers(other, d) || !a.fixes(scan, other) {
			continue
		}

		scan.Table = s.companion(other)
		if !slices.Contains(s.fit.CoSampled, other) {
			s.fit.CoSampled = append(s.fit.CoSampled, other)
		}
	}
}

// companion returns the copy of a design's Table. Methods know a sample by its pointer, so they take this for certain.
func (s *scaler) companion(d *design.Design) *algebra.Table {
	if s.companions[d] == nil {
		copied := *d.Table
		s.companions[d] = &copied
	}
	return s.companions[d]
}
