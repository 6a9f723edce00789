package sample

import (
	"context"
	"database/sql"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// states returns the present state of each table.
func (s *Store) states(ctx context.Context, tables []*algebra.Table) ([]source, error) {
	states := make([]source, len(tables))
	for i, t := range tables {
		storage, err := s.engine.StorageSignature(ctx, t)
		if err != nil {
			return nil, err
		}
		rows, err := s.engine.Rows(ctx, t)
		if err != nil {
			return nil, err
		}
		content, err := s.engine.ContentHash(ctx, t)
		if err != nil {
			return nil, err
		}
		states[i] = source{Schema: t.Schema, Table: t.Name, Rows: rows, Storage: storage, Content: content, table: t}
	}
	return states, nil
}

// Stale reports whether the sample's table has changed since it was drawn, or
// one of its joined tables for which matters is true.
func (s *Store) Stale(ctx context.Context, info Info, matters func(*algebra.Table) bool) (bool, error) {
	if info.Base != nil && info.Base.Place == algebra.Absent { // A pulled sample has no table to compare.
		return false, nil
	}

	for place, from := range info.entry.Sources {
		if place > 0 && from.table != nil && !matters(from.table) {
			continue
		}
		if changed, err := s.sourceChanged(ctx, info, place); changed || err != nil {
			return true, err
		}
	}
	return s.collationChanged(ctx, info.Design)
}

// sourceChanged reports whether the table at a place differs from its state at the draw.
// It tries the cheap signs first, and hashes the rows only if they leave it open.
func (s *Store) sourceChanged(ctx context.Context, info Info, place int) (bool, error) {
	from := info.entry.Sources[place]
	t := from.table
	if t == nil || !t.Stored() || t.Place == algebra.Absent || !hasColumnsOf(info.Design.Table, t, place) {
		return true, nil
	}

	storage, err := s.engine.StorageSignature(ctx, t)
	if err != nil {
		return false, err
	}
	sameStorage := storage != "" && storage == from.Storage
	if sameStorage && s.engine.Server != nil { // A server would scan the table to count it.
		return false, nil
	}

	rows, err := s.engine.Rows(ctx, t)
	if err != nil || rows != from.Rows || sameStorage {
		return rows != from.Rows, err
	}

	content, err := s.engine.ContentHash(ctx, t)
	return content != from.Content, err
}

// hasColumnsOf reports whether a sample's rows have every column of the table at a place, with the same type.
func hasColumnsOf(data, t *algebra.Table, place int) bool {
	for _, column := range t.Columns {
		name := frameName(place, column.Name)
		same := func(c algebra.Column) bool { return c.Name == name && c.Type == column.Type }
		if !slices.ContainsFunc(data.Columns, same) {
			return false
		}
	}
	return true
}

// InvalidateSignatures makes the next check of a replaced table's samples hash every row.
func (s *Store) InvalidateSignatures(ctx context.Context, tx *sql.Tx, t *algebra.Table) error {
	infos, err := s.List(ctx)
	if err != nil {
		return err
	}

	for _, info := range infos {
		for place, from := range info.entry.Sources {
			if from.table != t {
				continue
			}
			if err := s.file.setStorage(ctx, tx, info.Name, place, ""); err != nil {
				return err
			}
		}
	}
	return nil
}

// refreshSignatures records where the unchanged tables lie now, since the checkpoints after a load may still merge
// row groups. It only saves later queries from hashing every row, so a failure is not an error.
func (s *Store) refreshSignatures(ctx context.Context) {
	if s.engine.Path == "" || s.engine.Server != nil {
		return
	}

	const maxRounds = 4 // Each checkpoint may move the rows again.
	for range maxRounds {
		_, _ = s.engine.DB.ExecContext(ctx, "CHECKPOINT "+backend.Ident(s.engine.Database))

		moved := false
		_ = s.engine.WriteAside(ctx, func(tx *sql.Tx) (err error) {
			moved, err = s.updateSignatures(ctx, tx)
			return err
		})
		if !moved {
			return
		}
	}
}

// updateSignatures stores the present Storage of each source that has moved but not changed,
// and reports whether there was one. It skips a source that it cannot read.
func (s *Store) updateSignatures(ctx context.Context, tx *sql.Tx) (moved bool, err error) {
	infos, err := s.List(ctx)
	if err != nil {
		return false, err
	}

	for _, info := range infos {
		for place, from := range info.entry.Sources {
			if changed, err := s.sourceChanged(ctx, info, place); changed || err != nil {
				continue
			}
			storage, err := s.engine.StorageSignature(ctx, from.table)
			if err != nil || storage == from.Storage {
				continue
			}

			moved = true
			if err := s.file.setStorage(ctx, tx, info.Name, place, storage); err != nil {
				return moved, err
			}
		}
	}
	return moved, nil
}
