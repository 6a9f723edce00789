package tpch

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/findings"
)

// simulated lists the queries that Pol and Jermaine (2005) measure.
var simulated = []int{1, 3, 5, 6, 19}

// simulation times the simulating methods against each other.
func (r *run) simulation(ctx context.Context) error {
	w, err := r.workload(ctx)
	if err != nil {
		return err
	}
	table := r.Table(fmt.Sprintf("Seconds for %d trials (%d of the naive ones run)", r.Trials, r.TimedTrials), findings.Text("query"),
		findings.Number("naive", "%.1f"), findings.Number("ta", "%.2f"), findings.Number("odm", "%.2f"), findings.Number("blb", "%.2f"),
		findings.Number("analytic", "%.3f"), findings.Plot("naive/odm", "%.0f"), findings.Number("odm MB", "%.0f"))
	var ratios []float64
	for _, q := range w.queries {
		if !slices.Contains(simulated, q.number) || !r.wants(q.number) {
			continue
		}
		measure := func(method abmq.Method, trials int) (seconds, allocated float64, err error) {
			allocated = allocation(func() {
				seconds, err = asking(ctx, w.db, q.text, abmq.Resample(q.table), abmq.WithMethod(method), abmq.Trials(trials), abmq.Seed(int64(q.number)))()
			})
			return seconds * float64(r.Trials) / float64(trials), allocated, err
		}
		_, fixed, err1 := measure(abmq.OnDemand, 2)
		onDemand, all, err2 := measure(abmq.OnDemand, r.Trials)
		augmented, _, err3 := measure(abmq.TupleAugmentation, r.Trials)
		naive, _, err4 := measure(abmq.Naive, r.TimedTrials)
		analytic, _, err5 := measure(abmq.Analytic, r.Trials)
		if err := cmp.Or(err1, err2, err3, err4, err5); err != nil {
			return fmt.Errorf("query %d: %w", q.number, err)
		}
		little, _, _ := measure(abmq.LittleBootstraps, r.Trials) // It refuses a top-k.
		ratios = append(ratios, naive/onDemand)
		table.Add([]string{label(q.number)}, naive, augmented, onDemand, little, analytic, naive/onDemand, (all-fixed)/1e6)
	}
	table.Add([]string{"geometric mean"}, missing, missing, missing, missing, missing, geometricMean(ratios))
	return nil
}
