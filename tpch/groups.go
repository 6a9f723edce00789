package tpch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/findings"
	"github.com/abmq/abmq/internal/output/plain"
)

// company is the data of Xu, Jermaine and Dobra (2008, section 6). A branch's group is its id modulo the groups.
type company struct {
	name                      string
	orders, branches, offices int
	// zipf is the exponent of the join keys, below 1.
	zipf float64
	// sampled names the tables that are.
	sampled []string
}

func newCompany(orders int, zipf float64) company {
	return company{fmt.Sprint("Zipf ", zipf), orders, orders / 100, orders / 100, zipf, []string{"orders", "employees", "branches"}}
}

const companyTables = `CREATE MACRO uniform(i, salt) AS hash(hash(i * 8 + salt)) / 2e0 ** 64;
	CREATE MACRO zipf(i, salt, n) AS floor((1 + uniform(i, salt) * ((n + 1) ** (1 - %[2]v) - 1)) ** (1 / (1 - %[2]v)))::INTEGER;
	CREATE TABLE orders AS SELECT zipf(i, 1, %[1]d // 10) AS employee, 1 + floor(100 * uniform(i, 2))::INTEGER AS profit FROM range(%[1]d) r(i);
	CREATE TABLE employees AS SELECT i + 1 AS employee, zipf(i, 3, %[4]d) AS office FROM range(%[1]d // 10) r(i);
	CREATE TABLE branches AS SELECT i AS id, zipf(i, 4, %[4]d) AS office FROM range(%[3]d) r(i);
	DROP MACRO zipf; DROP MACRO uniform`

const (
	byBranch   = `SELECT id %% %d, sum(profit) FROM orders JOIN employees USING (employee) JOIN branches USING (office) GROUP BY 1`
	byEmployee = `SELECT employee %% %d, sum(profit) FROM orders GROUP BY 1`
)

var companyRates = map[string]float64{"orders": 0.2, "employees": 0.25, "branches": 0.2}

// with runs work on a database of the company.
func (c company) with(ctx context.Context, work func(*abmq.DB) error) error {
	return withDatabase(ctx, fmt.Sprintf(companyTables, c.orders, c.zipf, c.branches, c.offices), work)
}

// draw replaces the sample of each of the company's tables.
func (c company) draw(ctx context.Context, db *abmq.DB, seed int) error {
	for _, table := range c.sampled {
		spec := abmq.SampleSpec{Table: table, Name: table, Rate: companyRates[table], Seed: int64(seed)}
		if err := db.DropSample(ctx, spec.Name); err != nil && !errors.Is(err, abmq.ErrName) {
			return err
		}
		if _, err := db.CreateSample(ctx, spec); err != nil {
			return err
		}
	}
	return nil
}

// groups times simultaneous intervals against the same query without them.
func (r *run) groups(ctx context.Context) error {
	orders := int(2e7 * r.Scale)
	table := r.Table(fmt.Sprintf("%d orders, Zipf 0.3; 90%% of the intervals hold together", orders), findings.Number("tables", "%.0f"), findings.Number("groups", "%.0f"),
		findings.Number("plain ms", "%.1f"), findings.Number("joint ms", "%.1f"), findings.Plot("ratio", "%.2f"), findings.Number("more MB", "%.1f"), findings.Text("solver"))
	data := newCompany(orders, 0.3)
	return data.with(ctx, func(db *abmq.DB) error {
		if err := data.draw(ctx, db, 1); err != nil {
			return err
		}
		for _, c := range []struct {
			query   string
			samples []string
		}{{byEmployee, []string{"orders"}}, {byBranch, data.sampled}} {
			for groups := 100; groups <= orders/200; groups *= 10 {
				var seconds [2][]float64
				var res *abmq.Result
				var allocated [2]float64
				for range min(r.Repeats, 7) {
					for i, opt := range []abmq.Option{nil, abmq.AtLeastShare(0.9)} {
						var err error
						allocated[i] = allocation(func() { res, err = db.Query(ctx, fmt.Sprintf(c.query, groups), abmq.WithSample(c.samples...), opt) })
						if err != nil {
							return err
						}
						seconds[i] = append(seconds[i], res.Elapsed.Seconds())
					}
				}
				alone, joint := median(seconds[0]), median(seconds[1])
				table.Add([]string{string(res.Simultaneous[0].Solver)}, float64(len(c.samples)), float64(len(res.Rows)), 1000*alone, 1000*joint, joint/alone, (allocated[1]-allocated[0])/1e6)
			}
		}
		return nil
	})
}

// verdict sums, over samples, the probability of at most some misses: as a solver
// states it, as independence would have it, and as it came out.
type verdict struct {
	solver                    abmq.Solver
	share                     float64
	stated, independent, held float64
}

// groupsCoverage draws many samples of several tables, and finds how often each solver's promise is kept.
func (r *run) groupsCoverage(ctx context.Context) error {
	const groups = 20
	samples, orders, query := r.Samples, int(1e6*r.Scale), fmt.Sprintf(byBranch, groups)
	table := r.Table(fmt.Sprintf("%d orders, %d groups, %d samples", orders, groups, samples), findings.Text("data"), findings.Text("solver"), findings.Number("at least %", "%.0f"),
		findings.Number("stated %", "%.1f"), findings.Number("held %", "%.1f"), findings.Number("binomial error", "± %.1f"), findings.Number("independence says %", "%.1f"))
	shared := company{"shared offices", orders / 5, 2 * groups, 4, 0.3, []string{"orders", "employees"}}
	for _, data := range []company{newCompany(orders, 0), newCompany(orders, 0.3), newCompany(orders, 0.6), shared} {
		verdicts := []verdict{
			{solver: abmq.SolverAuto, share: 1}, {solver: abmq.SolverAuto, share: 0.9},
			{solver: abmq.SolverMonteCarlo, share: 0.9}, {solver: abmq.SolverMoments, share: 0.9}, {solver: abmq.SolverSampled, share: 0.9},
		}
		if err := data.with(ctx, func(db *abmq.DB) error {
			truth, err := db.Query(ctx, query, abmq.WithMethod(abmq.Exact))
			for seed := 0; seed < samples && err == nil; seed++ {
				err = data.draw(ctx, db, seed)
				for i, v := range verdicts {
					res, failed := db.Query(ctx, query, abmq.WithSample(data.sampled...), abmq.WithCorrection(abmq.CorrectionFPC),
						abmq.AtLeastShare(v.share), abmq.WithSolver(v.solver))
					if err = cmp.Or(err, failed); err == nil {
						verdicts[i].add(res, truth)
					}
				}
			}
			return err
		}); err != nil {
			return err
		}
		for _, v := range verdicts {
			n := float64(samples)
			table.Add([]string{data.name, string(v.solver)}, 100*v.share, 100*v.stated/n, 100*v.held/n,
				196*math.Sqrt(v.stated*(n-v.stated)/n)/n, 100*v.independent/n)
		}
	}
	return nil
}

func (v *verdict) add(res, truth *abmq.Result) {
	exact, s, holding := map[float64]float64{}, res.Simultaneous[0], 0.0
	for _, row := range truth.Rows {
		exact[plain.Float(row.Values[0].Plain)] = plain.Float(row.Values[1].Plain)
	}
	for _, row := range res.Rows {
		if e, x := row.Values[1].Estimate, exact[plain.Float(row.Values[0].Plain)]; e.Lower != nil && *e.Lower <= x && x <= *e.Upper {
			holding++
		}
	}
	if holding >= s.AtLeast {
		v.held++
	}
	v.stated += floats.Sum(s.Misses[:int(s.Of-s.AtLeast)+1])
	v.independent += distuv.Binomial{N: s.Of, P: math.Erfc(s.Multiplier / math.Sqrt2)}.CDF(s.Of - s.AtLeast)
}
