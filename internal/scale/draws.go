package scale

import (
	"slices"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/design"
	"github.com/abmq/abmq/internal/eligibility"
)

// Covers reports whether one cluster sample holds every cluster of its table whose key the other has drawn.
func Covers(ally, d *design.Design) bool {
	if d.Reach == 0 || ally.Reach < d.Reach || ally.Seed != d.Seed || ally.Server != d.Server || len(ally.Key) != len(d.Key) {
		return false
	}
	return slices.EqualFunc(keyOf(&algebra.Source{Table: ally.Table}, ally), keyOf(&algebra.Source{Table: d.Table}, d), eligibility.ComparesExactly)
}

// SharesDraw reports whether two cluster samples were drawn by the same hash, and so are not independent.
func SharesDraw(a, b *design.Design) bool {
	return a.Clustered() && b.Clustered() && !a.Declared && !b.Declared && a.Seed == b.Seed && a.Server == b.Server
}
