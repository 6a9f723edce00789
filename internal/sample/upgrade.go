package sample

import (
	"context"
	"slices"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
)

// upgrade works out the collations and the hash of the cluster samples whose record has none.
func (s *Store) upgrade(ctx context.Context, infos []Info) error {
	for _, info := range infos {
		d := info.Design
		if !d.Clustered() {
			continue
		}

		if d.KeyCollations == nil {
			if err := s.recoverCollations(ctx, d); err != nil {
				return err
			}
		}

		pairs := func(other Info) bool {
			return other.Base != info.Base && other.Design.Reach != 0 && other.Design.Seed == d.Seed
		}
		if d.Hash == "" && d.Reach != 0 && slices.ContainsFunc(infos, pairs) {
			if err := s.recoverHash(ctx, d); err != nil {
				return err
			}
		}
	}
	return nil
}

// recoverCollations reads them off the sample's rows, which have kept those of their table.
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

// recoverHash gives the sample the present hash if that has drawn it. Such a sample was drawn
// by its key's text, and its Reach is the greatest hash among its rows, which no other hash would give.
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

	reach, err := backend.Scalar[uint64](ctx, s.engine, "SELECT coalesce(max("+key.lot(d.Seed)+"), 0) FROM "+backend.Table(d.Table))
	if err != nil || reach != d.Reach {
		return err
	}
	d.Hash, err = key.fingerprint(ctx, s.engine, s.engine)
	return err
}
