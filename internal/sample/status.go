package sample

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/origin"
)

// Status is how a sample stands to the present rows of its table. It is the zero value if the sample is fresh.
type Status struct {
	// Stale, unless empty, says why the sample no longer stands for the table.
	Stale string
	// Appended counts the rows that were added since the draw, if that is all that has happened.
	Appended int64

	// changes holds that of each source, by its place.
	changes []origin.Change
}

// Check says what a Status must cover.
type Check struct {
	// Reads reports whether a table that a synopsis joins matters. If it is nil, all do.
	Reads func(*algebra.Table) bool
	Rigor origin.Rigor
}

// recordStates returns the present state of a sampled table, and then of each joined one.
func (s *Store) recordStates(ctx context.Context, tables []*algebra.Table, appendKey string) ([]source, error) {
	sources := make([]source, len(tables))
	for place, t := range tables {
		state, err := origin.Record(ctx, s.engine, t, appendKey)
		if err != nil {
			return nil, err
		}
		sources[place] = source{State: state, table: t}
		appendKey = "" // It is a column of the sampled table.
	}
	return sources, nil
}

// Status compares a sample's tables with the state in which it was drawn.
func (s *Store) Status(ctx context.Context, info Info, check Check) (Status, error) {
	if info.Base != nil && info.Base.Place == algebra.Absent { // A pulled sample has no table to compare.
		return Status{}, nil
	}

	status := Status{changes: make([]origin.Change, len(info.entry.Sources))}
	for place, from := range info.entry.Sources {
		if place > 0 && from.table != nil && check.Reads != nil && !check.Reads(from.table) {
			continue
		}

		change, err := origin.Compare(ctx, s.engine, from.table, from.State, check.Rigor)
		if err != nil || change.Stale != "" {
			return Status{Stale: change.Stale}, err
		}
		if !hasColumnsOf(info.Design.Table, from.table, place) || change.Appended > 0 {
			return Status{Stale: "the columns of " + from.Table + " have changed"}, nil
		}
		status.changes[place] = change
	}

	changed, err := s.collationChanged(ctx, info.Design)
	if changed {
		return Status{Stale: "the collation of its key has changed"}, err
	}
	return status, err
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
