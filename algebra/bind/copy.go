package bind

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// copyOf returns a source for a canonical copy of a block, in which every source has a new ID.
func (b *binder) copyOf(q *algebra.Query) (*algebra.Source, error) {
	newIDs := map[int]int{}
	for _, source := range q.AllSources() {
		if newIDs[source.ID] != 0 {
			continue
		}
		fresh, err := b.newSource()
		if err != nil {
			return nil, err
		}

		newIDs[source.ID] = fresh.ID
		if slices.Contains(b.enclosures, source.ID) {
			b.enclosures = append(b.enclosures, fresh.ID)
		}
	}

	copied, err := b.newSource()
	if err != nil {
		return nil, err
	}
	copied.Query = q.Renumbered(newIDs)
	if err := b.countSubquery(copied, 1); err != nil {
		return nil, err
	}

	copied.Query, err = b.canonicalize(copied.Query)
	return copied, err
}
