package exec

import (
	"context"

	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

// Both answers a query analytically and by simulation, from the same samples. The simulation is
// the one-pass method of the settings, or else the naive bootstrap, and on a server OnDemand.
func Both(ctx context.Context, db *database.DB, sql string, settings planner.Settings) (analytic, simulated *result.Result, err error) {
	if _, err := settings.Checked(); err != nil {
		return nil, nil, err
	}

	first := settings
	first.Method = planner.Analytic
	analytic, err = Query(ctx, db, sql, first)
	if err != nil {
		return nil, nil, err
	}

	second := settings
	second.KeepReplicates = true
	switch {
	case settings.Method.OnePass():
	case settings.Method == planner.Auto && db.Engine.Server != nil:
		second.Method = planner.OnDemand
	default:
		second.Method = planner.Naive
	}
	if !settings.NamesSamples() { // The planner could choose others.
		for _, used := range analytic.Samples {
			second.Samples = append(second.Samples, used.Name)
		}
	}

	simulated, err = Query(ctx, db, sql, second)
	return analytic, simulated, err
}
