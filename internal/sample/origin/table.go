package origin

import (
	"context"
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// storedTable tracks a table in DuckDB.
type storedTable struct {
	engine *backend.Engine
	table  *algebra.Table
}

func (s storedTable) record(ctx context.Context, state State) (_ State, err error) {
	if !s.table.Stored() {
		return state, fault.New(fault.ErrData, "%s is a view: sample a stored table", s.table.Name)
	}

	state.Rows, err = s.engine.Rows(ctx, s.table)
	if err != nil {
		return state, err
	}
	state.Content, err = s.engine.ContentHash(ctx, s.table)
	return state, err
}

func (s storedTable) compare(ctx context.Context, then State, _ Rigor) (Change, error) {
	stale := Change{Stale: "rows of " + s.table.Name + " have changed"}
	if !s.table.Stored() {
		return stale, nil
	}

	now, err := s.record(ctx, then)
	if err != nil || now == then {
		return Change{}, err
	}
	if now.Rows <= then.Rows || s.engine.Server != nil {
		return stale, nil
	}

	old, err := backend.Scalar[string](ctx, s.engine, fmt.Sprintf(
		"SELECT coalesce(sum(hash(hash(*COLUMNS(*)))), 0)::VARCHAR FROM %s WHERE rowid < %d",
		backend.Table(s.table), then.Rows))
	if err != nil || old != then.Content {
		return stale, err
	}
	return Change{
		Appended: now.Rows - then.Rows,
		NewRows:  s.between(then.Rows, now.Rows),
		OldRows:  s.between(0, then.Rows),
		Now:      now,
	}, nil
}

func (s storedTable) between(first, end int64) string {
	return fmt.Sprintf("(SELECT rowid AS %s, * FROM %s WHERE rowid >= %d AND rowid < %d)",
		RowColumn, backend.Table(s.table), first, end)
}

func (s storedTable) allRows(context.Context) (string, error) {
	position := "rowid"
	if s.table.Has("rowid") { // The table's own column hides the engine's.
		position = "row_number() OVER ()"
	}
	return fmt.Sprintf("(SELECT %s AS %s, * FROM %s)", position, RowColumn, backend.Table(s.table)), nil
}
