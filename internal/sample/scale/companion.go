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
			s.tie(source.Query, d, a.within(source.Query, source.Column), nil)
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
		s.tie(e.From.Query, d, a.within(e.From.Query, func(int) *expr { return compared }), nil)
	}
}

// within returns the anchors inside a subquery. equals returns what the outer block equates with one of its outputs.
// If that is an anchor, then so is the output.
func (a anchors) within(q *algebra.Query, equals func(output int) *expr) anchors {
	outside := make([]*expr, len(q.Select))
	for j := range outside {
		outside[j] = equals(j)
	}

	inner := make(anchors, len(a))
	for i := range a {
		inner[i] = slices.Clone(a[i])
		for j, output := range q.Select {
			switch {
			case !a.has(i, outside[j]):
			case q.Union:
				for _, branch := range q.From {
					inner[i] = append(inner[i], branch.Column(j))
				}
			case splitsBy(q, output.Expr):
				inner[i] = append(inner[i], output.Expr)
			}
		}
		if !q.Union {
			inner[i] = append(inner[i], coalescesWithin(q, a[i], outside)...)
		}
	}
	return inner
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

// NeedsWholeClusters reports whether a scaled plan relies on a cluster sample to hold all rows of each of its keys.
func NeedsWholeClusters(q *algebra.Query, d *design.Design) bool {
	for e := range q.Expressions() {
		if e.Kind == algebra.KindColumn && e.Name == design.FirstColumn {
			return true
		}
	}
	for source := range q.Sources() {
		if isCompanion(source.Table, d) || source.Query != nil && NeedsWholeClusters(source.Query, d) {
			return true
		}
	}
	return false
}

// GroupsWithinClusters reports whether a scaled plan has groups that are certain, because each lies within a cluster.
func GroupsWithinClusters(q *algebra.Query, d *design.Design) bool {
	block := &algebra.Source{Query: q}
	tables := block.Tables()
	if !slices.ContainsFunc(tables, func(t *algebra.Table) bool { return isCompanion(t, d) }) {
		return false
	}
	if q.Grouped && !slices.Contains(tables, d.Table) {
		return true
	}

	for source := range q.Sources() {
		if source.Query != nil && GroupsWithinClusters(source.Query, d) {
			return true
		}
	}
	return false
}
