package scale

import (
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// Covers reports whether the first cluster sample holds every cluster of its table whose key d has drawn.
// A join of the two on their keys then finds every match that it would find in the first one's whole table.
func Covers(coSampled, d *design.Design) bool {
	return d.MaxHash != 0 && coSampled.MaxHash >= d.MaxHash && SharesDraw(coSampled, d) && Mismatch(coSampled, d) == ""
}

// SharesDraw reports whether two cluster samples may have been drawn by the same hash, and so cannot be taken
// for independent. That includes two versions of a hash, which may agree on some keys.
// Only Covers tells that they hold the same clusters.
func SharesDraw(a, b *design.Design) bool {
	return a.Clustered() && b.Clustered() && !a.Declared && !b.Declared && a.Seed == b.Seed && a.Server == b.Server
}

// Mismatch returns why two cluster samples with one seed need not have drawn equal keys together, or "" if they have.
func Mismatch(coSampled, d *design.Design) string {
	coSampledKey := keyOf(&algebra.Source{Table: coSampled.Table}, coSampled)
	key := keyOf(&algebra.Source{Table: d.Table}, d)

	switch {
	case coSampled.MaxHash == 0 || d.MaxHash == 0:
		return "one of them is stratified"
	case len(coSampledKey) != len(key):
		return "their keys differ in the number of columns"
	case !slices.EqualFunc(coSampledKey, key, eligibility.ComparesExactly):
		return "their keys differ in type"
	case coSampled.MaxHash == math.MaxUint64: // It holds every cluster.
		return ""
	case !slices.Equal(coSampled.KeyCollations, d.KeyCollations):
		return "their keys differ in collation"
	case !sameHash(coSampled, d):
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
