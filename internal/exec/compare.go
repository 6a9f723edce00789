package exec

import (
	"context"

	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

// Both answers a query analytically and by simulation, from the same samples. The simulation is
// the one-pass method of the settings, or else the naive bootstrap, and on a server OnDemand.
func Both(ctx context.Context, req Request) (analytic, simulated *result.Result, err error) {
	if _, err := req.Settings.Checked(); err != nil {
		return nil, nil, err
	}

	first := req
	first.Settings.Method = planner.Analytic
	analytic, err = Query(ctx, first)
	if err != nil {
		return nil, nil, err
	}

	second := req
	second.Settings.KeepReplicates = true
	switch method := req.Settings.Method; {
	case method.OnePass():
	case method == planner.Auto && req.DB.Engine.Server != nil:
		second.Settings.Method = planner.OnDemand
	default:
		second.Settings.Method = planner.Naive
	}
	if !req.Settings.NamesSamples() { // The planner could choose others.
		for _, used := range analytic.Samples {
			second.Settings.Samples = append(second.Settings.Samples, used.Name)
		}
	}

	simulated, err = Query(ctx, second)
	return analytic, simulated, err
}
