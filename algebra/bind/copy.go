package bind

import (
	"slices"

	"github.com/abmq/abmq/algebra"
)

// copyOf returns a source for a canonical copy of a block, in which every source has a new ID.
func (b *binder) copyOf(q *algebra.Query) (*algebra.Source, error) {
	copied := &algebra.Source{ID: -1, Query: q.Clone()}
	newIDs := map[int]int{}
	if err := b.renumber(copied, newIDs); err != nil {
		return nil, err
	}
	if err := b.countSubquery(copied, 1); err != nil {
		return nil, err
	}

	block := copied.Query.Replace(func(e *algebra.Expr) *algebra.Expr {
		id, moved := newIDs[e.Source]
		if e.Kind != algebra.KindColumn || !moved {
			return nil
		}

		column := *e
		column.Source = id
		return &column
	})

	var err error
	copied.Query, err = b.canonicalize(block)
	return copied, err
}

// renumber gives a source and all inside it new IDs, and records those by the old ones.
func (b *binder) renumber(source *algebra.Source, newIDs map[int]int) error {
	if source.Query != nil {
		for inner := range source.Query.Sources() {
			if err := b.renumber(inner, newIDs); err != nil {
				return err
			}
		}
	}

	if newIDs[source.ID] == 0 {
		fresh, err := b.newSource()
		if err != nil {
			return err
		}
		newIDs[source.ID] = fresh.ID
		if slices.Contains(b.enclosures, source.ID) {
			b.enclosures = append(b.enclosures, fresh.ID)
		}
	}
	source.ID = newIDs[source.ID]
	return nil
}
