package scale

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// Covers reports whether one cluster sample holds every cluster of its table whose key the other has drawn.
func Covers(ally, d *design.Design) bool {
	return d.Reach != 0 && ally.Reach >= d.Reach && SharesDraw(ally, d) && Mismatch(ally, d) == ""
}

// SharesDraw reports whether two cluster samples may have been drawn by the same hash, and so cannot be taken
// for independent. Two versions of a hash may agree on some keys, so only Covers tells that they hold the same clusters.
func SharesDraw(a, b *design.Design) bool {
	return a.Clustered() && b.Clustered() && !a.Declared && !b.Declared && a.Seed == b.Seed && a.Server == b.Server
}

// Mismatch returns why two cluster samples with one seed need not have drawn equal keys together, or "" if they have.
func Mismatch(ally, d *design.Design) string {
	allyKey := keyOf(&algebra.Source{Table: ally.Table}, ally)
	key := keyOf(&algebra.Source{Table: d.Table}, d)

	switch {
	case ally.Reach == 0 || d.Reach == 0:
		return "one of them is stratified"
	case len(allyKey) != len(key):
		return "their keys differ in the number of columns"
	case !slices.EqualFunc(allyKey, key, eligibility.ComparesExactly):
		return "their keys differ in type"
	case ally.Reach == math.MaxUint64: // It holds every cluster.
		return ""
	case !slices.Equal(ally.KeyCollations, d.KeyCollations):
		return "their keys differ in collation"
	case !sameHash(ally, d):
		return "they are not known to have been drawn by the same hash of the key's value"
	}
	return ""
}

// sameHash reports whether one hash is known to have drawn both samples. A server's is taken to
// be the same where a record does not say, since the server's own partitions depend on it.
func sameHash(a, b *design.Design) bool {
	if a.Hash == "" || b.Hash == "" {
		return a.Server != ""
	}
	return a.Hash == b.Hash
}
