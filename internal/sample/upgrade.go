package sample

import (
	"context"
	"slices"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
)

// upgrade works out KeyCollations and Hash for a cluster sample that was stored before a design had them.
// It writes nothing back.
func (s *Store) upgrade(ctx context.Context, info Info) error {
	d := info.Design
	if !d.Clustered() {
		return nil
	}

	if d.KeyCollations == nil {
		if err := s.recoverCollations(ctx, d); err != nil {
			return err
		}
	}
	if d.Hash != "" || d.MaxHash == 0 {
		return nil
	}

	// The hash matters only if a sample of another table could be co-sampled with this one.
	base := info.entry.Sources[0]
	mayBeCoSampled := func(other entry) bool {
		sameTable := other.Sources[0].Schema == base.Schema && other.Sources[0].Table == base.Table
		return !sameTable && other.Seed == d.Seed
	}
	all, err := s.catalog.entries(ctx)
	if !slices.ContainsFunc(all, mayBeCoSampled) {
		return err
	}
	return s.recoverHash(ctx, d)
}

// recoverCollations reads KeyCollations off the sample's rows, which have kept the collations of their table.
func (s *Store) recoverCollations(ctx context.Context, d *design.Design) error {
	d.KeyCollations = make([]string, len(d.Key))
	if s.engine.Server != nil {
		return nil
	}

	stored := &frame{table: d.Table}
	for i, name := range d.Key {
		if _, column := stored.origin(name); !holdsText(column) {
			continue
		}

		own, err := s.columnCollations(ctx, d.Table, "")
		if err != nil {
			return err
		}
		d.KeyCollations[i] = own[name]
	}
	return nil
}

// recoverHash gives the sample the fingerprint of the present hash function, if that is the one that drew it.
// Such an old sample was drawn by its key's text. Its MaxHash is the greatest hash among its rows,
// so the test is to compute that again: no other function would give the same number.
func (s *Store) recoverHash(ctx context.Context, d *design.Design) error {
	if d.Server != "" {
		return nil
	}

	stored := &frame{table: d.Table}
	key := make(clusterKey, len(d.Key))
	for i, name := range d.Key {
		_, column := stored.origin(name)
		key[i] = keyColumn{column, d.KeyCollations[i]}
		if column.Name == "" || !key[i].hasOneText() {
			return nil
		}
	}

	query := "SELECT coalesce(max(" + key.hash(d.Seed) + "), 0) FROM " + backend.Table(d.Table)
	reach, err := backend.ScalarOf[uint64](ctx, s.engine, query, d.Table)
	if err != nil || reach != d.MaxHash {
		return err
	}
	d.Hash, err = key.fingerprint(ctx, s.engine, s.engine)
	return err
}
