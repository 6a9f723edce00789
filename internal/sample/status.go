package sample

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample/origin"
)

// Status is how a sample stands to the present rows of its table. It is the zero value if the sample is fresh.
type Status struct {
	// Stale, unless empty, says why the sample no longer stands for the table.
	Stale string
	// Appended counts the rows that were added to the table since the draw, if the sample can follow them.
	Appended int64

	// changes holds that of each source by its place, if any of them has grown.
	changes []origin.Change
}

// Grown reports whether rows were added to the sampled table or to a joined one, and the sample can follow them.
func (s Status) Grown() bool { return s.changes != nil }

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

	status, err := s.compareSources(ctx, info, check)
	if err != nil || status.Stale != "" {
		return status, err
	}
	if changed, err := s.collationChanged(ctx, info.Design); changed || err != nil {
		return Status{Stale: "the collation of its key has changed"}, err
	}
	if !status.Grown() {
		return status, nil
	}

	obstacle, err := s.obstacleToGrowth(ctx, info, status)
	if obstacle != "" || err != nil {
		return Status{Stale: obstacle}, err
	}
	return status, nil
}

func (s *Store) compareSources(ctx context.Context, info Info, check Check) (Status, error) {
	changes := make([]origin.Change, len(info.entry.Sources))
	for place, from := range info.entry.Sources {
		// New rows are joined to all tables, whichever the query reads.
		isNeeded := place == 0 || changes[0].Appended > 0 || from.table == nil || check.Reads == nil
		if !isNeeded && !check.Reads(from.table) {
			continue
		}

		change, err := origin.Compare(ctx, s.engine, from.table, from.State, check.Rigor)
		if err != nil || change.Stale != "" {
			return Status{Stale: change.Stale}, err
		}
		if !hasColumnsOf(info.Design.Table, from.table, place) {
			return Status{Stale: "the columns of " + from.Table + " have changed"}, nil
		}
		changes[place] = change
	}

	if !slices.ContainsFunc(changes, func(c origin.Change) bool { return c.Appended > 0 }) {
		return Status{}, nil
	}
	return Status{Appended: changes[0].Appended, changes: changes}, nil
}

// hasColumnsOf reports whether a sample's rows have the columns of the table at a place, in their order and types.
func hasColumnsOf(data, t *algebra.Table, place int) bool {
	rest := data.Columns
	for _, column := range t.Columns {
		name := frameName(place, column.Name)
		i := slices.IndexFunc(rest, func(c algebra.Column) bool { return c.Name == name && c.Type == column.Type })
		if i < 0 {
			return false
		}
		rest = rest[i+1:]
	}
	return true
}

// obstacleToGrowth returns why a sample cannot follow the rows that were added to its tables, or "".
func (s *Store) obstacleToGrowth(ctx context.Context, info Info, status Status) (string, error) {
	added := "rows were added to " + info.BaseName
	isInTable := func(c algebra.Column) bool { return info.Base.Has(c.Name) }

	switch {
	case info.Spec.Declare:
		return added + ", so what they stand for has changed", nil
	case info.Spec.Scramble, slices.ContainsFunc(numberingColumns, isInTable):
		return added, nil
	}
	return s.obstacleInJoins(ctx, info, status)
}

// growthKey returns the key under which to keep a fact about a sample and the rows that its tables have gained.
func growthKey(fact string, info Info, status Status) string {
	text, _ := json.Marshal(struct { // Neither has a type that could fail.
		Entry   entry
		Changes []origin.Change
	}{info.entry, status.changes})
	return fact + " " + digest(string(text))
}
