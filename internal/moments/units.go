package moments

import (
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/design"
)

// NumberUnits returns a column that tells a scan's units apart, and the plan in which the scan has that column.
func NumberUnits(q *algebra.Query, scan *algebra.Source, d *design.Design) (*algebra.Query, *expr) {
	if d.Numbered {
		return q, design.Column(scan, design.UnitColumn)
	}
	if d.Table.HasRowIDs() {
		return q, design.Column(scan, "rowid")
	}

	name := d.Table.UnusedName("unit")
	numbered := *q
	numbered.From = slices.Clone(q.From)
	numbered.From[slices.Index(q.From, scan)] = &algebra.Source{ID: scan.ID, Query: algebra.Numbered(d.Table, name)}
	return &numbered, design.Column(scan, name)
}

// GroupHash hashes a group's keys to 53 bits, which a double holds exactly.
func GroupHash(keys []*expr) *expr {
	const droppedBits = 64 - 53
	return algebra.Op(">>", algebra.Call("hash", keys...), algebra.Integer(droppedBits))
}
