package tpch

import (
	"context"
	"fmt"
	"slices"

	"github.com/abmq/abmq"
)

// simulatedQueries lists the queries that Pol and Jermaine (2005) measure.
var simulatedQueries = []int{1, 3, 5, 6, 19}

// simulationCost holds the seconds of each method for the run's Trials.
type simulationCost struct {
	naive, augmented, onDemand, little, analytic float64
	// onDemandBytes is what odm allocates for its trials, beyond what it does for two.
	onDemandBytes float64
}

// simulation times the simulating methods against each other.
func (r *run) simulation(ctx context.Context) error {
	w, err := r.sharedWorkload(ctx)
	if err != nil {
		return err
	}

	t := r.report.addTable(fmt.Sprintf("Seconds for %d trials (%d of the naive ones run)", r.Trials, r.TimedTrials),
		textColumn("query"),
		numberColumn("naive", "%.1f"),
		numberColumn("ta", "%.2f"),
		numberColumn("odm", "%.2f"),
		numberColumn("blb", "%.2f"),
		numberColumn("analytic", "%.3f"),
		plotColumn("naive/odm", "%.0f"),
		numberColumn("odm MB", "%.0f"))

	var ratios []float64
	for _, q := range r.selected(w.queries) {
		if !slices.Contains(simulatedQueries, q.number) {
			continue
		}

		c, err := r.measureSimulations(ctx, w, q)
		if err != nil {
			return q.failed(err)
		}
		ratio := c.naive / c.onDemand
		ratios = append(ratios, ratio)
		t.addRow([]string{queryLabel(q.number)},
			c.naive, c.augmented, c.onDemand, c.little, c.analytic, ratio, c.onDemandBytes/bytesPerMB)
	}

	t.addRow([]string{"geometric mean"}, missing, missing, missing, missing, missing, geometricMean(ratios))
	return nil
}

func (r *run) measureSimulations(ctx context.Context, w *workload, q query) (c simulationCost, err error) {
	measure := func(method abmq.Method, trials int) (seconds, allocated float64, err error) {
		work := w.resampleJob(ctx, q, abmq.WithMethod(method), abmq.Trials(trials), abmq.Seed(int64(q.number)))
		before := allocatedBytes()
		seconds, err = work()
		return r.scaleToTrials(seconds, trials), float64(allocatedBytes() - before), err
	}

	_, fixedBytes, err := measure(abmq.OnDemand, 2)
	if err != nil {
		return c, err
	}
	onDemand, allBytes, err := measure(abmq.OnDemand, r.Trials)
	if err != nil {
		return c, err
	}
	c = simulationCost{onDemand: onDemand, onDemandBytes: allBytes - fixedBytes}

	c.augmented, _, err = measure(abmq.TupleAugmentation, r.Trials)
	if err != nil {
		return c, err
	}
	c.naive, _, err = measure(abmq.Naive, r.TimedTrials)
	if err != nil {
		return c, err
	}
	c.analytic, _, err = measure(abmq.Analytic, r.Trials)
	if err != nil {
		return c, err
	}

	c.little, _, _ = measure(abmq.LittleBootstraps, r.Trials) // It does not support a top-k, whose time is missing.
	return c, nil
}
