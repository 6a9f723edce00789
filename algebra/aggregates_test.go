package algebra_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

// The groups have skewed values, NULLs and ties. x is positive and far from 0, z has either sign, and y
// follows x in one group and opposes it in another. So a wrong bound or growth shows in some group.
const aggregateData = `
	CREATE TABLE once AS SELECT i % 3 AS g, i AS id,
		CASE WHEN i % 17 <> 0 THEN 50 + (i * 37 % 101) ** 2 / 500 END AS x,
		(g - 0.9) * x + i * 13 % 7 - 20 AS y,
		x - 55 - 4 * g AS z
	FROM range(3000) r(i);
	CREATE TABLE twice AS FROM once UNION ALL FROM once`

// call returns a call of an aggregate whose first argument is the given column.
func call(name, column string) string {
	usual := algebra.LookupAggregate(name).Name
	switch {
	case usual == "count_star":
		return name + "()"
	case usual == "count_if":
		return name + "(" + column + " > 53)"
	case strings.HasPrefix(usual, "quantile"):
		return name + "(" + column + ", 0.3)"
	case strings.HasPrefix(usual, "arg_"):
		return name + "(" + column + ", id)"
	case strings.HasPrefix(usual, "regr_"), strings.HasPrefix(usual, "covar_"),
		usual == "corr", usual == "weighted_avg":
		return name + "(" + column + ", y)"
	}
	return name + "(" + column + ")"
}

// byGroup returns DuckDB's value of an aggregate in each group of a table.
func byGroup(t *testing.T, db *database.DB, aggregate, table string) []float64 {
	t.Helper()
	query := fmt.Sprintf("SELECT (%s)::DOUBLE FROM %s GROUP BY g ORDER BY g", aggregate, table)
	rows, err := db.Engine.QueryContext(t.Context(), query)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	defer rows.Close()

	var values []float64
	for rows.Next() {
		var value float64
		if err := rows.Scan(&value); err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		values = append(values, value)
	}
	if len(values) != 3 {
		t.Fatalf("%s gives %v (%v)", query, values, rows.Err())
	}
	return values
}

func TestSynonymsHaveEqualValues(t *testing.T) {
	db := fixture.Open(t, aggregateData)

	for _, name := range algebra.DescribedAggregates() {
		usual := algebra.LookupAggregate(name).Name
		if usual == name {
			continue
		}

		want := byGroup(t, db, call(usual, "x"), "once")
		for g, got := range byGroup(t, db, call(name, "x"), "once") {
			if math.Abs(got-want[g]) > 1e-12*math.Abs(want[g]) {
				t.Errorf("%s is %v, but %s is %v", name, got, usual, want[g])
			}
		}
	}
}

func TestGrowthWhenEachRowIsDuplicated(t *testing.T) {
	// Sample variances divide by n - 1, and interpolated quantiles move between neighbours.
	// With about 1,000 rows in a group, neither comes to 1%.
	const tolerance = 0.01
	factors := map[algebra.Growth]float64{algebra.GrowthNone: 1, algebra.GrowthLinear: 2}
	db := fixture.Open(t, aggregateData)

	for _, name := range algebra.DescribedAggregates() {
		factor, known := factors[algebra.LookupAggregate(name).Growth]
		if !known {
			continue
		}

		once := byGroup(t, db, call(name, "x"), "once")
		for g, twice := range byGroup(t, db, call(name, "x"), "twice") {
			if got := twice / once[g]; !(math.Abs(got-factor) < tolerance) {
				t.Errorf("%s grows by a factor of %v, want %v", name, got, factor)
			}
		}
	}
}

func TestBoundsHold(t *testing.T) {
	db := fixture.Open(t, aggregateData)

	for _, column := range []string{"x", "z"} {
		least := byGroup(t, db, call("min", column), "once")
		greatest := byGroup(t, db, call("max", column), "once")

		for _, name := range algebra.DescribedAggregates() {
			info := algebra.LookupAggregate(name)
			needsLogarithm := info.Name == "geomean" && column == "z"
			if info.Bounds == algebra.BoundsUnknown || needsLogarithm {
				continue
			}

			for g, value := range byGroup(t, db, call(name, column), "once") {
				bounds := map[algebra.Bounds][2]float64{
					algebra.BoundsArgument:    {least[g], greatest[g]},
					algebra.BoundsNonNegative: {0, math.Inf(1)},
					algebra.BoundsUnit:        {0, 1},
					algebra.BoundsSignedUnit:  {-1, 1},
				}[info.Bounds]
				if !(bounds[0] <= value && value <= bounds[1]) {
					t.Errorf("%s is %v, outside %v", call(name, column), value, bounds)
				}
			}
		}
	}
}
