package sample

import (
	"context"
	"database/sql"
	"fmt"
	"slices"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// fingerprint identifies a table's state in two ways. storage describes where
// its columns lie in the file, and hashes the first rows because a replaced
// table can reuse the same blocks. It is quick to read, but a checkpoint can change
// it too, and it is empty while data is not yet checkpointed. content hashes every row.
type fingerprint struct {
	storage, content string
}

func (s *Store) storage(ctx context.Context, t *algebra.Table) (string, error) {
	return duckdb.Scalar[string](ctx, s.engine, fmt.Sprintf(`SELECT CASE WHEN bool_and(persistent AND NOT has_updates)
		THEN sum(hash(row_group_id, column_path, start, count, block_id, block_offset, stats::VARCHAR))::VARCHAR
			|| '/' || (SELECT coalesce(sum(hash(hash(*COLUMNS(*)))), 0) FROM (FROM %s LIMIT 2048)) ELSE '' END
		FROM pragma_storage_info(%s)`, backend.Table(t), backend.String(backend.Table(t))))
}

func (s *Store) content(ctx context.Context, t *algebra.Table) (string, error) {
	return duckdb.Scalar[string](ctx, s.engine, "SELECT coalesce(sum(hash(hash(*COLUMNS(*)))), 0)::VARCHAR FROM "+backend.Table(t))
}

// Distrust makes the next check of a replaced table's samples hash every row.
func (s *Store) Distrust(ctx context.Context, tx *sql.Tx, t *algebra.Table) error {
	if infos, err := s.List(ctx); err != nil || len(infos) == 0 {
		return err
	}
	_, err := tx.ExecContext(ctx, "UPDATE "+s.quoted("samples")+" SET base_storage = '' WHERE lower(base_table) = lower(?)", t.Name)
	return err
}

// Stale reports whether the sample's table has changed since it was drawn.
func (s *Store) Stale(ctx context.Context, info Info) (bool, error) {
	if info.Base == nil || info.Base.View != "" || !slices.Equal(info.Base.Columns, info.Data.Columns) {
		return true, nil
	}
	if rows, err := s.engine.Rows(ctx, info.Base); err != nil || rows != info.Population {
		return true, err
	}
	if storage, err := s.storage(ctx, info.Base); err != nil || storage != "" && storage == info.drawnFrom.storage {
		return false, err
	}
	content, err := s.content(ctx, info.Base)
	return content != info.drawnFrom.content, err
}

// refreshSignatures records where the unchanged tables lie now, since the
// checkpoints after a load may still merge row groups. It only saves later
// queries from hashing every row, so a failure is not an error.
func (s *Store) refreshSignatures(ctx context.Context) {
	const rounds = 4
	for round, moved := 0, true; moved && round < rounds; round++ {
		moved = false
		_, _ = s.engine.DB.ExecContext(ctx, "CHECKPOINT "+backend.Ident(s.engine.Database))
		_ = s.engine.Write(ctx, func(tx *sql.Tx) error {
			infos, err := s.List(ctx)
			for _, info := range infos {
				if stale, err := s.Stale(ctx, info); stale || err != nil {
					continue
				}
				if storage, err := s.storage(ctx, info.Base); err == nil && storage != info.drawnFrom.storage {
					moved = true
					if _, err := tx.ExecContext(ctx, "UPDATE "+s.quoted("samples")+" SET base_storage = ? WHERE name = ?", storage, info.Name); err != nil {
						return err
					}
				}
			}
			return err
		})
	}
}
