package scale

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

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

// CarriedKey returns the values by which a scan of a cluster sample is joined to its block, if the scan has one row for
// each cluster and is only there to carry the weight. For any other scan it returns nil.
func CarriedKey(q *algebra.Query, scan *algebra.Source, d *design.Design) []*algebra.Expr {
	key, _ := splitCarrierJoin(q, scan, d)
	return key
}

// splitCarrierJoin returns CarriedKey, and the conditions of WHERE that addCarrier has not added.
func splitCarrierJoin(q *algebra.Query, scan *algebra.Source, d *design.Design) (key, others []*expr) {
	if !d.Clustered() || scan.Table != d.Table {
		return nil, nil
	}
	first := slices.IndexFunc(q.Where, design.Column(scan, design.FirstColumn).Equal)
	end := first + 1 + len(d.Key)
	if first < 0 || end > len(q.Where) {
		return nil, nil
	}

	for i, own := range keyOf(scan, d) {
		condition := q.Where[first+1+i]
		if !condition.Is(algebra.KindOperator, "IS NOT DISTINCT FROM") || !condition.Args[0].Equal(own) {
			return nil, nil
		}
		key = append(key, condition.Args[1])
	}
	return key, slices.Concat(q.Where[:first], q.Where[end:])
}

// WithoutCarriers returns a plan with the same answer on the sample itself, and without the scans that only carry a
// cluster's weight. It is for SQL that is about to run: a resample would no longer change it.
//
// The unit, stratum and weight come from the companions instead, which have the same columns:
//
//	SELECT c.unit, n FROM t c, (SELECT k, count(*) n FROM t GROUP BY k) u WHERE c.first AND c.k = u.k
//
//	SELECT unit, n FROM (SELECT k, unit, count(*) n FROM t GROUP BY k, unit)
func WithoutCarriers(q *algebra.Query, d *design.Design) *algebra.Query {
	if !d.Clustered() {
		return q
	}

	out := q.Clone()
	dropCarriers(out, d)
	return out
}

// dropCarriers is WithoutCarriers in place. It drops a block's own before those below it.
func dropCarriers(q *algebra.Query, d *design.Design) {
	if len(q.From) > 1 {
		dropCarrier(q, d)
	}
	for source := range q.Sources() {
		if source.Query != nil {
			dropCarriers(source.Query, d)
		}
	}
}

// dropCarrier drops the block's first source if that is a carrier, and companions have all that is read of it.
// The join with it removes no row, since the key comes from the sample's own rows.
func dropCarrier(q *algebra.Query, d *design.Design) {
	carrier := q.From[0]
	key, others := splitCarrierJoin(q, carrier, d)
	if key == nil {
		return
	}

	rest := *q
	rest.From, rest.Where = q.From[1:], others
	if len(d.Key) > 1 && (&algebra.Source{Query: &rest}).Reads(d.Table) { // A companion may then be of another cluster.
		return
	}

	standIns := map[string]*expr{}
	for i, name := range d.Key {
		standIns[name] = key[i]
	}
	for _, column := range rest.Free() {
		if !column.IsColumnOf(carrier) || standIns[column.Name] != nil {
			continue
		}
		if !slices.Contains(clusterColumns, column.Name) {
			return
		}

		standIns[column.Name] = clusterColumn{d, column.Name}.inBlock(&rest, key[len(key)-1])
		if standIns[column.Name] == nil {
			return
		}
	}

	*q = *rest.Replace(func(e *expr) *expr {
		if e.IsColumnOf(carrier) {
			return standIns[e.Name]
		}
		return nil
	})
}

// clusterColumns are those of a sample that have the same value in all rows of a cluster.
var clusterColumns = []string{design.UnitColumn, design.StratumColumn, design.WeightColumn}

// clusterColumn is one of them. Its methods follow the last column of a row's key down to a companion, and pass this
// column of the companion up through the subqueries between. They return nil if they find none.
type clusterColumn struct {
	d    *design.Design
	name string
}

// inBlock returns the column as an expression over the block's joined rows.
func (c clusterColumn) inBlock(q *algebra.Query, key *expr) *expr {
	for _, equal := range anchorsOf([]*expr{key}).spread(q)[0] {
		var found []*expr
		for _, side := range alternatives(equal) {
			i := slices.IndexFunc(q.From, func(source *algebra.Source) bool { return side.IsColumnOf(source) })
			if i >= 0 && (!q.From[i].Left || q.From[i].Full) {
				found = append(found, c.inSource(q.From[i], side))
			}
		}

		switch {
		case len(found) < len(alternatives(equal)) || slices.Contains(found, nil):
		case len(found) == 1:
			return found[0]
		default:
			return coalesce(found...)
		}
	}
	return nil
}

// inSource returns it as a column of a source, of which key is a column too.
func (c clusterColumn) inSource(source *algebra.Source, key *expr) *expr {
	switch {
	case isCompanion(source.Table, c.d) && key.Name == c.d.Key[len(c.d.Key)-1]:
		return design.Column(source, c.name)
	case source.Query == nil:
		return nil
	case source.Query.Union:
		return c.inUnion(source, key.Position())
	}

	if inner := c.asOutput(source.Query, key.Position()); inner != nil {
		return source.Output(inner)
	}
	return nil
}

func (c clusterColumn) inUnion(union *algebra.Source, position int) *expr {
	columns := make([]*expr, len(union.Query.From))
	for b, branch := range union.Query.From {
		if branch.Query != nil && !branch.Query.Union {
			columns[b] = c.asOutput(branch.Query, position)
		}
	}

	if slices.Contains(columns, nil) {
		return nil
	}
	return union.UnionOutput(func(b int) *expr { return columns[b] })
}

// asOutput returns it as an expression that a block can select, given the position of the key among its outputs.
func (c clusterColumn) asOutput(q *algebra.Query, position int) *expr {
	column := c.inBlock(q, q.Select[position].Expr)
	if column != nil && q.Grouped && !containsSame(q.Keys, column) { // The key fixes it, so the groups stay the same.
		q.Keys = append(slices.Clone(q.Keys), column)
	}
	return column
}

// isCompanion reports whether a table, which may be nil, is a copy of the design's.
func isCompanion(t *algebra.Table, d *design.Design) bool {
	return t != nil && t != d.Table && t.Name == d.Table.Name && t.Schema == d.Table.Schema &&
		t.Database == d.Table.Database
}
