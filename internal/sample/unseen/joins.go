package unseen

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// join is a table that is joined to a sample's scan, with the further tables that are joined to it.
// For a sample of customer, that may be orders and then lineitem.
type join struct {
	scan *algebra.Source
	// sources starts with that table.
	sources []*algebra.Source
	// keys holds the values by which each source is joined: the first to the scan, and each other to earlier ones.
	keys [][]*expr
	// scanKeys are the scan's side of keys[0].
	scanKeys []*expr
	// where holds the conditions that the sources can evaluate without the scan.
	where []*expr
}

// joinsOf returns one for each table that the block joins directly to a scan.
func (in *Inspector) joinsOf(q *algebra.Query, scan *algebra.Source) (joins []join) {
	conditions := conditionsOf(q)
	all := equalities(conditions)

	var others []*algebra.Source
	for _, s := range q.From {
		if s.Table != nil && in.designOf(s.Table) != in.designOf(scan.Table) {
			others = append(others, &algebra.Source{ID: s.ID, Table: s.Table})
		}
	}

	for _, first := range others {
		keys, scanKeys := joinKeys(all, first, scan)
		if keys == nil {
			continue
		}

		j := join{scan: scan, sources: []*algebra.Source{first}, keys: [][]*expr{keys}, scanKeys: scanKeys}
		j.extend(others, all)
		j.where = j.ownConditions(conditions)
		joins = append(joins, j)
	}
	return joins
}

// joinKeys returns the two sides of the equalities between a source and some others.
func joinKeys(all []equality, s *algebra.Source, others ...*algebra.Source) (own, theirs []*expr) {
	for _, eq := range all {
		if onlyReads(eq.left, s) && onlyReads(eq.right, others...) {
			own = append(own, eq.left)
			theirs = append(theirs, eq.right)
		}
	}
	return own, theirs
}

// extend adds every source that is joined to those of the join, or to one that it adds, but not to the scan.
func (j *join) extend(sources []*algebra.Source, all []equality) {
	for {
		next, keys := j.nextSource(sources, all)
		if next == nil {
			return
		}
		j.sources = append(j.sources, next)
		j.keys = append(j.keys, keys)
	}
}

// nextSource returns the first source that extend can add now, with its keys, or nil.
func (j *join) nextSource(sources []*algebra.Source, all []equality) (*algebra.Source, []*expr) {
	for _, s := range sources {
		direct, _ := joinKeys(all, s, j.scan)
		if direct != nil || slices.Contains(j.sources, s) {
			continue
		}
		if keys, _ := joinKeys(all, s, j.sources...); keys != nil {
			return s, keys
		}
	}
	return nil, nil
}

// ownConditions returns those that the joined tables can evaluate, if their keys stand in for the scan's.
func (j *join) ownConditions(conditions []*expr) (own []*expr) {
	for _, condition := range conditions {
		condition = condition.Replace(func(e *expr) *expr {
			if i := slices.IndexFunc(j.scanKeys, e.Equal); i >= 0 {
				return j.keys[0][i]
			}
			return nil
		})
		if onlyReads(condition, j.sources...) {
			own = append(own, condition)
		}
	}
	return own
}
