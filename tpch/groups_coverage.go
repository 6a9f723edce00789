package tpch

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

// coverageGroups is the number of groups whose intervals are to hold together.
const coverageGroups = 20

// promise is a solver's claim that at least a share of the intervals hold, tallied over many samples.
type promise struct {
	solver abmq.Solver
	share  float64

	// stated sums the probability that the solver gives the claim, and independent what it would be if the intervals
	// missed independently. held counts the samples in which the claim was true.
	stated, independent, held float64
}

// groupsCoverage draws many samples of several tables, and finds how often each solver's promise is kept.
func (r *run) groupsCoverage(ctx context.Context) error {
	orders := int(1e6 * r.Scale)
	t := r.report.addTable(fmt.Sprintf("%d orders, %d groups, %d samples", orders, coverageGroups, r.Samples),
		textColumn("data"),
		textColumn("solver"),
		numberColumn("at least %", "%.0f"),
		numberColumn("stated %", "%.1f"),
		numberColumn("held %", "%.1f"),
		numberColumn("binomial error", "± %.1f"),
		numberColumn("independence says %", "%.1f"))

	// With few offices, the groups share most of their rows, and so are strongly correlated.
	sharedOffices := company{
		name:     "shared offices",
		orders:   orders / 5,
		branches: 2 * coverageGroups,
		offices:  4,
		skew:     0.3,
		sampled:  []string{"orders", "employees"},
	}

	companies := []company{newCompany(orders, 0), newCompany(orders, 0.3), newCompany(orders, 0.6), sharedOffices}
	for _, data := range companies {
		promises := []*promise{
			{solver: abmq.SolverAuto, share: 1},
			{solver: abmq.SolverAuto, share: 0.9},
			{solver: abmq.SolverMonteCarlo, share: 0.9},
			{solver: abmq.SolverMoments, share: 0.9},
			{solver: abmq.SolverSampled, share: 0.9},
		}
		err := data.withDatabase(ctx, func(db *abmq.DB) error { return r.tallyPromises(ctx, db, data, promises) })
		if err != nil {
			return err
		}

		for _, p := range promises {
			p.addRowTo(t, data.name, float64(r.Samples))
		}
	}
	return nil
}

func (r *run) tallyPromises(ctx context.Context, db *abmq.DB, data company, promises []*promise) error {
	text := fmt.Sprintf(profitByBranch, coverageGroups)
	exact, err := db.Query(ctx, text, abmq.WithMethod(abmq.Exact))
	if err != nil {
		return err
	}

	profits := map[float64]float64{}
	for _, row := range exact.Rows {
		profits[plain.Float(row.Values[0].Plain)] = plain.Float(row.Values[1].Plain)
	}

	for seed := range r.Samples {
		if err := data.drawSamples(ctx, db, seed); err != nil {
			return err
		}
		for _, p := range promises {
			res, err := db.Query(ctx, text, abmq.WithSample(data.sampled...), abmq.WithCorrection(abmq.CorrectionFPC),
				abmq.AtLeastShare(p.share), abmq.WithSolver(p.solver))
			if err != nil {
				return err
			}
			p.add(res, profits)
		}
	}
	return nil
}

// add tallies the answer from one sample, given the exact profit of each group.
func (p *promise) add(res *abmq.Result, profits map[float64]float64) {
	holding := 0.0
	for _, row := range res.Rows {
		group := plain.Float(row.Values[0].Plain)
		if covers(row.Values[1].Estimate, profits[group]) {
			holding++
		}
	}

	claim := res.Simultaneous[0]
	if holding >= claim.AtLeast {
		p.held++
	}

	allowedMisses := claim.Of - claim.AtLeast
	missChance := math.Erfc(claim.Multiplier / math.Sqrt2)
	p.stated += floats.Sum(claim.Misses[:int(allowedMisses)+1])
	p.independent += distuv.Binomial{N: claim.Of, P: missChance}.CDF(allowedMisses)
}

// addRowTo adds the means over n samples, in percent.
func (p *promise) addRowTo(t *table, data string, n float64) {
	const z95 = 1.96

	// If the solver is right, the share that held lies this near to the stated one 95% of the time.
	binomialError := 100 * z95 * math.Sqrt(p.stated*(n-p.stated)/n) / n
	t.addRow([]string{data, string(p.solver)},
		100*p.share, 100*p.stated/n, 100*p.held/n, binomialError, 100*p.independent/n)
}
