package tpch

import (
	"context"
	"errors"
	"fmt"

	"github.com/abmq/abmq"
)

// company is the data of Xu, Jermaine and Dobra (2008, section 6): orders are taken by employees, who work in
// offices, which serve branches. There is an employee for every ten orders.
type company struct {
	name                      string
	orders, branches, offices int
	// skew is the exponent, below 1, of the Zipf distribution of the join keys.
	skew float64
	// sampled names the tables that have a sample.
	sampled []string
}

func newCompany(orders int, skew float64) company {
	return company{
		name:     fmt.Sprint("Zipf ", skew),
		orders:   orders,
		branches: orders / 100,
		offices:  orders / 100,
		skew:     skew,
		sampled:  []string{"orders", "employees", "branches"},
	}
}

// companyTables takes the orders, the skew, the branches and the offices.
const companyTables = `CREATE MACRO uniform(i, salt) AS hash(hash(i * 8 + salt)) / 2e0 ** 64;
	CREATE MACRO zipf(i, salt, n) AS
		floor((1 + uniform(i, salt) * ((n + 1) ** (1 - %[2]v) - 1)) ** (1 / (1 - %[2]v)))::INTEGER;
	CREATE TABLE orders AS SELECT zipf(i, 1, %[1]d // 10) AS employee, 1 + floor(100 * uniform(i, 2))::INTEGER AS profit
		FROM range(%[1]d) r(i);
	CREATE TABLE employees AS SELECT i + 1 AS employee, zipf(i, 3, %[4]d) AS office FROM range(%[1]d // 10) r(i);
	CREATE TABLE branches AS SELECT i AS id, zipf(i, 4, %[4]d) AS office FROM range(%[3]d) r(i);
	DROP MACRO zipf; DROP MACRO uniform`

// Each query takes the number of groups. The group of a branch or an employee is its id modulo that.
const (
	profitByEmployee = `SELECT employee %% %d, sum(profit) FROM orders GROUP BY 1`
	profitByBranch   = `SELECT id %% %d, sum(profit) ` +
		`FROM orders JOIN employees USING (employee) JOIN branches USING (office) GROUP BY 1`
)

// companyRates holds each table's sampling rate.
var companyRates = map[string]float64{"orders": 0.2, "employees": 0.25, "branches": 0.2}

// withDatabase runs work on a temporary database of the company.
func (c company) withDatabase(ctx context.Context, work func(*abmq.DB) error) error {
	return withDatabase(ctx, fmt.Sprintf(companyTables, c.orders, c.skew, c.branches, c.offices), work)
}

// drawSamples replaces the sample of each sampled table. A sample has its table's name.
func (c company) drawSamples(ctx context.Context, db *abmq.DB, seed int) error {
	for _, table := range c.sampled {
		if err := db.DropSample(ctx, table); err != nil && !errors.Is(err, abmq.ErrName) {
			return err
		}

		spec := abmq.SampleSpec{Table: table, Name: table, Rate: companyRates[table], Seed: int64(seed)}
		if _, err := db.CreateSample(ctx, spec); err != nil {
			return err
		}
	}
	return nil
}
