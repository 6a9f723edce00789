package sample

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"

	"github.com/abmq/abmq/internal/fault"
)

// StoreCounts keeps the batches of a tuple augmentation under a key, in place of the owner's earlier ones.
// If the owner is a sample, they are dropped with it.
func (s *Store) StoreCounts(ctx context.Context, owner, key string, batches [][]byte) error {
	if s.engine.Server != nil {
		return fault.New(fault.ErrUnsupported,
			"counts are stored only in a DuckDB file: pull the sample into one, or let each query draw its own")
	}

	table := s.file.quoted("counts")
	return s.engine.WriteAside(ctx, func(tx *sql.Tx) error {
		if err := s.file.create(ctx, tx); err != nil {
			return err
		}

		remove := "DELETE FROM " + table + " WHERE lower(name) = lower(?) OR digest = ?"
		if _, err := tx.ExecContext(ctx, remove, owner, digest(key)); err != nil {
			return err
		}

		insert := "INSERT INTO " + table + " VALUES (?, ?, ?, ?)"
		for i, batch := range batches {
			if _, err := tx.ExecContext(ctx, insert, owner, digest(key), i, batch); err != nil {
				return err
			}
		}
		return nil
	})
}

// Counts returns the batches stored under a key, if there are any.
func (s *Store) Counts(ctx context.Context, key string) ([][]byte, error) {
	if s.engine.Server != nil {
		return nil, nil
	}
	if table, err := lookup(ctx, s.engine, schema, "counts"); table == nil {
		return nil, err
	}

	query := "SELECT bits FROM " + s.file.quoted("counts") + " WHERE digest = ? ORDER BY batch"
	return readColumn[[]byte](s.engine.DB.QueryContext(ctx, query, digest(key)))
}

func digest(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:])
}
