package moments_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/moments"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

func sortedRows(t *testing.T, db *database.DB, q *algebra.Query) (all []string) {
	t.Helper()
	rows, err := db.Engine.Select(t.Context(), q, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()

	err = duckdb.EachRow(rows, func(row []any) error {
		all = append(all, fmt.Sprintf("%.9v", row))
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(all)
	return all
}

// The sums are taken by unit, stratum and weight, so all three must reach the rows without the scan that carried them.
func TestCompactKeepsTheAnswerWithFewerScans(t *testing.T) {
	db := fixture.Open(t, `CREATE TABLE t AS SELECT nullif(i * i % 101, 4) AS k, i % 3 AS g, i % 7 AS x,
		coalesce(k < 20, false) AS h FROM range(900) r(i);
		CREATE TABLE u AS SELECT i AS id FROM range(90) r(i)`)
	spec := sample.Spec{Rate: 0.4, Cluster: []string{"k"}, Stratify: []string{"h"}}
	designs := []*design.Design{fixture.Sample(t, db, "t", spec).Design}

	for query, wantScans := range map[string]int{
		`SELECT g, count(DISTINCT k) FROM t GROUP BY g`:                                                  1,
		`SELECT sum(n) FROM (SELECT id, count(*) n FROM t JOIN u ON id = k GROUP BY 1 HAVING n > 9)`:     1,
		`SELECT sum(d) FROM (SELECT x - avg(x) OVER (PARTITION BY k) d FROM t) WHERE d > 0`:              1,
		`SELECT count(*) FROM (SELECT k FROM t WHERE x = 1 EXCEPT SELECT k FROM t WHERE x + g = 8)`:      2,
		`SELECT count(*) FROM (FROM t WHERE x = 1 AND g = 1) a FULL JOIN (FROM t WHERE x = 6) USING (k)`: 2,
		// The rows of u do not know their unit, so here the carrier stays.
		`SELECT count(*) FROM u WHERE id IN (SELECT k FROM t)`: 2,
	} {
		fit, err := scale.Apply(fixture.Plan(t, db, query), designs, nil)
		if err != nil {
			t.Fatal(query, err)
		}

		carrier := fit.Plan.From[0]
		plan, unit := moments.NumberUnits(fit.Plan, carrier, designs[0])
		layout := moments.NewLayout(plan, []*algebra.Expr{unit}, design.Column(carrier, design.StratumColumn), false)
		for e := range plan.Expressions() {
			if e.Kind != algebra.KindAggregate {
				continue
			}
			if _, err := formula.Lower(e, layout); err != nil {
				t.Fatal(query, err)
			}
		}

		compact := moments.Compact(layout.Units.Query, designs)
		if got, want := sortedRows(t, db, compact), sortedRows(t, db, layout.Units.Query); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", query, got, want)
		}
		if text, _ := backend.Render(compact); strings.Count(text, designs[0].Table.Name) != wantScans {
			t.Errorf("%s: want %d scans of the sample in %s", query, wantScans, text)
		}
	}
}
