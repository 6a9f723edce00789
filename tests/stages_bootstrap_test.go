package tests

import (
	"database/sql"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// sqlTrials is enough to hold an answer to the tolerances of the reference, with no allowance for noise.
const sqlTrials = 1500

// resamplesOfEvents takes the column of the units, and the trials. It draws as many units as there are for each trial.
// A user who is drawn twice becomes two users.
const resamplesOfEvents = `
CREATE TABLE units AS SELECT *, dense_rank() OVER (ORDER BY %s) - 1 AS unit FROM events;
CREATE TABLE resamples AS SELECT trial, units.* EXCLUDE (unit, w) REPLACE (draw AS user_id)
FROM (SELECT trial, draw, (hash(hash(trial * n + draw + 1)) %% n::UBIGINT)::BIGINT AS unit
	FROM (SELECT max(unit) + 1 AS n FROM units), range(%d) t(trial), range(n) d(draw))
JOIN units USING (unit);
DROP TABLE events`

// onEachResample takes the trials and a query, and returns the query's answers on all resamples.
const onEachResample = `SELECT answer.* FROM range(%d) t(nr),
	LATERAL (WITH events AS NOT MATERIALIZED (FROM resamples WHERE trial = t.nr) FROM (%s)) answer`

// The naive method takes milliseconds for a trial, so its tests can afford too few to tell a standard error to 10%.
// Here DuckDB runs the unchanged query on all resamples in one statement, with none of this module's code.
func TestLongConstructsAgreeWithBootstrapInSQL(t *testing.T) {
	// A weight of exactly 1 would declare a census, which has no error. This one is near enough to scale nothing.
	tables := everyday.Macros + seeded.Events(2500) + `ALTER TABLE events ADD w DOUBLE DEFAULT 1.00000000001;`

	for _, unit := range []string{"event_id", "user_id"} {
		t.Run(unit, func(t *testing.T) {
			t.Parallel()
			db, sample := openWith(t, tables), abmq.Resample("events")
			if unit == "user_id" {
				mustDeclare(t, db, abmq.DeclareSpec{Table: "events", Weight: "w", Cluster: []string{unit}})
				sample = abmq.WithSample("events")
			}

			raw := openRaw(t)
			if _, err := raw.ExecContext(t.Context(), tables+fmt.Sprintf(resamplesOfEvents, unit, sqlTrials)); err != nil {
				t.Fatal(err)
			}

			for _, q := range slices.Concat(everyday.Constructs(), doubtfulQueries()) {
				if !(eventDesign{perUser: unit == "user_id", lacksTable: true}).suits(q) {
					continue
				}
				t.Run(q.Name, func(t *testing.T) {
					res := mustQuery(t, db, q.SQL, sample, abmq.WithMethod(abmq.Analytic),
						abmq.WithCorrection(abmq.CorrectionNone), abmq.Quantiles(0.05, 0.95))
					expectBootstrap(t, res, answersOnResamples(t, raw, q, res.Columns))
				})
			}
		})
	}
}

// doubtfulQueries put groups that only some resamples keep to each operator of the narrow stage.
func doubtfulQueries() (queries []everyday.Query) {
	const groups = `WITH g AS (SELECT month(ts) m, count(*) n, avg(latency_ms) l FROM events GROUP BY 1),
		kept AS (FROM g WHERE l > 192) `

	for _, query := range []string{
		`SELECT m, n FROM kept ORDER BY n DESC LIMIT 6`,
		`SELECT m, n FROM kept ORDER BY n DESC LIMIT 2`,
		`SELECT m, n FROM kept ORDER BY m LIMIT 2 OFFSET 1`,
		`SELECT m, n FROM kept QUALIFY rank() OVER (ORDER BY m) <= 6`,
		`SELECT m, n FROM kept QUALIFY row_number() OVER (PARTITION BY m % 2 ORDER BY l) = 1`,
		`SELECT m, sum(n) OVER (ORDER BY m) FROM kept`,
		`SELECT m, n / sum(n) OVER () FROM kept`,
		`SELECT m, sum(n) OVER (ORDER BY l DESC) / sum(n) OVER () FROM g WHERE m BETWEEN 2 AND 5`,
		`SELECT m, n - lag(n) OVER (ORDER BY m) FROM kept`,
		`SELECT m, 1000 * row_number() OVER (ORDER BY m) + 10 * n FROM kept`,
		`SELECT sum(n), avg(n), max(n) FROM kept`,
		`SELECT m % 2, sum(n) FROM kept GROUP BY 1`,
		`SELECT g.m, g.n FROM g LEFT JOIN kept USING (m) WHERE kept.m IS NULL`,
		`SELECT g.m, g.n + coalesce(kept.n, 0) / 10 FROM g LEFT JOIN kept USING (m)`,
		`SELECT a.m, a.n - b.n FROM kept a JOIN kept b ON a.m = b.m + 1`,
		`SELECT m, n FROM g WHERE m NOT IN (SELECT m FROM kept)`,
		`SELECT m, n FROM g WHERE EXISTS (FROM kept WHERE kept.m > g.m)`,
		`SELECT m, n FROM g WHERE n > (SELECT avg(n) FROM kept)`,
		`SELECT m, n FROM kept UNION ALL SELECT -m, n FROM g WHERE n > 410`,
		`SELECT kind, count(*) FROM events WHERE month(ts) IN (SELECT m FROM kept) GROUP BY 1`,
	} {
		queries = append(queries, everyday.Query{Name: query, SQL: groups + query})
	}
	return queries
}

// answersOnResamples returns, by its key, a row as each resample that has it gives it.
func answersOnResamples(t *testing.T, raw *sql.DB, q everyday.Query, columns []abmq.Column) map[string][]abmq.Row {
	rows, err := raw.QueryContext(t.Context(), fmt.Sprintf(onEachResample, sqlTrials, q.TruthSQL()))
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()

	answers := map[string][]abmq.Row{}
	err = duckdb.EachRow(rows, func(values []any) error {
		var row abmq.Row
		for _, v := range values {
			row.Values = append(row.Values, abmq.Value{Plain: v})
		}

		key := everyday.RowKey(row, columns)
		answers[key] = append(answers[key], row)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return answers
}

func expectBootstrap(t *testing.T, res *abmq.Result, answers map[string][]abmq.Row) {
	const existsTolerance = 0.04

	for _, row := range res.Rows {
		key := everyday.RowKey(row, res.Columns)
		resampled := answers[key]
		delete(answers, key)

		exists := float64(len(resampled)) / sqlTrials
		expectNear(t, fmt.Sprintf("the chance of the row %q", key), &row.Exists, exists, existsTolerance)

		for i, v := range row.Values {
			if v.Estimate != nil && exists >= 0.3 {
				expectDistribution(t, fmt.Sprintf("%s of %q", res.Columns[i].Name, key), v.Estimate, columnOf(resampled, i))
			}
		}
	}

	for key, resampled := range answers {
		if len(resampled) > existsTolerance*sqlTrials {
			t.Errorf("the row %q is missing, but %d resamples have it", key, len(resampled))
		}
	}
}

// columnOf returns the values that are not NULL, sorted.
func columnOf(rows []abmq.Row, column int) []float64 {
	var values []float64
	for _, row := range rows {
		if v := row.Values[column].Plain; v != nil {
			values = append(values, plain.Float(v))
		}
	}

	slices.Sort(values)
	return values
}

// expectDistribution holds an estimate against its sorted replicates.
func expectDistribution(t *testing.T, cell string, e *abmq.Estimate, replicates []float64) {
	t.Helper()
	if len(replicates) == 0 {
		if e.Mean != nil {
			t.Errorf("%s: got %s, want NULL", cell, show(e))
		}
		return
	}

	want := referenceValue{
		Estimate: e.Value, // Other tests check it.
		Q05:      stat.Quantile(0.05, stat.Empirical, replicates, nil),
		Q95:      stat.Quantile(0.95, stat.Empirical, replicates, nil),
	}
	want.Mean, want.StdError = stat.PopMeanStdDev(replicates, nil)

	// If nine in ten replicates are one value, as a rank's may be, the few others cannot tell the moments so finely.
	if rounding := 1e-9 * max(math.Abs(want.Mean), 1); want.Q95-want.Q05 <= rounding {
		median := e.Quantile(0.5)
		expectNear(t, cell+": median", &median, want.Q05, rounding)
		expectNear(t, cell+": mean", e.Mean, want.Mean, max(0.15*want.StdError, 0.01*math.Abs(want.Mean), rounding))
		return
	}
	want.check(t, cell, e, 1)
}
