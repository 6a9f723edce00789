package sample

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"

	"github.com/abmq/abmq/internal/fault"
)

func digest(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:])
}

// StoreCounts keeps the batches of a tuple augmentation under a key, in place of the owner's earlier ones.
func (s *Store) StoreCounts(ctx context.Context, owner, key string, batches [][]byte) error {
	if s.engine.Server != nil {
		return fault.New(fault.ErrUnsupported, "counts are stored only in a DuckDB file: pull the sample into one, or let each query draw its own")
	}
	return s.engine.WriteAside(ctx, func(tx *sql.Tx) error {
		err := s.tables.create(ctx, tx)
		if err == nil {
			_, err = tx.ExecContext(ctx, "DELETE FROM "+s.tables.quoted("counts")+" WHERE lower(name) = lower(?) OR digest = ?", owner, digest(key))
		}
		for i := 0; err == nil && i < len(batches); i++ {
			_, err = tx.ExecContext(ctx, "INSERT INTO "+s.tables.quoted("counts")+" VALUES (?, ?, ?, ?)", owner, digest(key), i, batches[i])
		}
		return err
	})
}

// Counts returns the batches stored under a key, if there are any.
func (s *Store) Counts(ctx context.Context, key string) ([][]byte, error) {
	if s.engine.Server != nil {
		return nil, nil
	}
	if table, err := s.engine.Lookup(ctx, []string{s.engine.Database, schema, "counts"}, nil); table == nil {
		return nil, err
	}
	return column[[]byte](s.engine.DB.QueryContext(ctx, "SELECT bits FROM "+s.tables.quoted("counts")+" WHERE digest = ? ORDER BY batch", digest(key)))
}
