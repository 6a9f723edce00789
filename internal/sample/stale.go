package sample

import (
	"context"
	"database/sql"
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
)

// source is the state of a table, identified in two ways: by the engine's Storage, which is quick to read, and by its Content.
type source struct {
	Schema  string `json:"schema"`
	Table   string `json:"table"`
	Rows    int64  `json:"rows"`
	Storage string `json:"storage"`
	Content string `json:"content"`
	// table is nil if it has been dropped.
	table *algebra.Table
}

func (s *Store) state(ctx context.Context, t *algebra.Table) (state source, err error) {
	state = source{Schema: t.Schema, Table: t.Name, table: t}
	if state.Storage, err = s.engine.Storage(ctx, t); err != nil {
		return state, err
	}
	if state.Rows, err = s.engine.Rows(ctx, t); err != nil {
		return state, err
	}
	state.Content, err = s.engine.Content(ctx, t)
	return state, err
}

// Distrust makes the next check of a replaced table's samples hash every row.
func (s *Store) Distrust(ctx context.Context, tx *sql.Tx, t *algebra.Table) error {
	infos, err := s.List(ctx)
	for _, info := range infos {
		for place, from := range info.entry.Sources {
			if from.table == t && err == nil {
				err = s.sign(ctx, tx, info, place, "")
			}
		}
	}
	return err
}

// sign records the storage of a sample's table, or of its numbered join.
func (s *Store) sign(ctx context.Context, tx *sql.Tx, info Info, place int, storage string) error {
	table, condition := "samples", ""
	if place > 0 {
		table, condition = "joins", fmt.Sprint(" AND place = ", place)
	}
	_, err := tx.ExecContext(ctx, "UPDATE "+s.tables.quoted(table)+" SET base_storage = ? WHERE name = ?"+condition, storage, info.Name)
	return err
}

// Stale reports whether the sample's table has changed since it was drawn, or
// one of its joined tables for which matters is true.
func (s *Store) Stale(ctx context.Context, info Info, matters func(*algebra.Table) bool) (bool, error) {
	if info.Base != nil && info.Base.Place == algebra.Absent {
		return false, nil
	}
	for place, from := range info.entry.Sources {
		if place > 0 && from.table != nil && !matters(from.table) {
			continue
		}
		if changed, err := s.changed(ctx, info, place); changed || err != nil {
			return true, err
		}
	}
	return s.collationChanged(ctx, info.Design)
}

func (s *Store) changed(ctx context.Context, info Info, place int) (bool, error) {
	from := info.entry.Sources[place]
	if from.table == nil || !from.table.Stored() || from.table.Place == algebra.Absent {
		return true, nil
	}
	for _, column := range from.table.Columns {
		if place > 0 {
			column.Name = design.Joined(place-1, column.Name)
		}
		if !slices.ContainsFunc(info.Design.Table.Columns, func(c algebra.Column) bool { return c.Name == column.Name && c.Type == column.Type }) {
			return true, nil
		}
	}
	storage, err := s.engine.Storage(ctx, from.table)
	unmoved := storage != "" && storage == from.Storage
	if err != nil || unmoved && s.engine.Server != nil { // A server would scan the table to count it.
		return false, err
	}
	if rows, err := s.engine.Rows(ctx, from.table); err != nil || rows != from.Rows || unmoved {
		return rows != from.Rows, err
	}
	content, err := s.engine.Content(ctx, from.table)
	return content != from.Content, err
}

// refreshSignatures records where the unchanged tables lie now, since the
// checkpoints after a load may still merge row groups. It only saves later
// queries from hashing every row, so a failure is not an error.
func (s *Store) refreshSignatures(ctx context.Context) {
	const rounds = 4
	for round, moved := 0, s.engine.Path != "" && s.engine.Server == nil; moved && round < rounds; round++ {
		moved = false
		_, _ = s.engine.DB.ExecContext(ctx, "CHECKPOINT "+backend.Ident(s.engine.Database))
		_ = s.engine.WriteAside(ctx, func(tx *sql.Tx) error {
			infos, err := s.List(ctx)
			for _, info := range infos {
				for place, from := range info.entry.Sources {
					if changed, err := s.changed(ctx, info, place); changed || err != nil {
						continue
					}
					if storage, failed := s.engine.Storage(ctx, from.table); err == nil && failed == nil && storage != from.Storage {
						moved, err = true, s.sign(ctx, tx, info, place, storage)
					}
				}
			}
			return err
		})
	}
}
