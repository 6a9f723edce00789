package abmq

import (
	"context"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
)

// SampleState says how a stored sample stands to the present rows of its table.
type SampleState struct {
	// Sample has Appended set if rows were added.
	Sample
	// State is "fresh", "appended" if the table has only gained rows, "stale", or "unknown" if the check has failed.
	State string
	// Reason says why it is stale or unknown.
	Reason string
}

// SampleStates is Samples, but also compares each sample with its table. That can take a scan of one that was written.
// A comparison that fails is no error, so that it hides no other sample.
func (db *DB) SampleStates(ctx context.Context) ([]SampleState, error) {
	view, err := db.database.View(ctx)
	if err != nil {
		return nil, err
	}
	infos, err := view.Samples.List(ctx)
	if err != nil {
		return nil, err
	}

	states := make([]SampleState, len(infos))
	for i, info := range infos {
		status, err := view.Samples.Status(ctx, info, sample.Check{})
		if ctx.Err() != nil {
			return nil, duckdb.WrapError(ctx, ctx.Err(), "")
		}
		states[i] = exportState(info, status, duckdb.WrapError(ctx, err, ""))
	}
	return states, nil
}

func exportState(info sample.Info, status sample.Status, failure error) SampleState {
	s := SampleState{Sample: Sample(info.Summary()), State: "fresh"}
	switch {
	case failure != nil:
		s.State, s.Reason = "unknown", fault.FirstLine(failure)
	case status.Stale != "":
		s.State, s.Reason = "stale", status.Stale
	case status.Appended > 0:
		s.State, s.Appended = "appended", status.Appended
	}
	return s
}
