package simulate

import (
	"database/sql"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/lineage"
	"github.com/abmq/abmq/semiring"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func open(t *testing.T, statements string) *backend.Engine {
	engine := must(backend.Open(t.Context(), "", duckdb.Config{}))
	t.Cleanup(func() { _ = engine.Close() })
	must(0, engine.Write(t.Context(), func(tx *sql.Tx) error { _, err := tx.Exec(statements); return err }))
	return engine
}

// given holds each unit's counts, by urn.
type given [][][]uint8

func (given) start(int, int)                         {}
func (g given) counts(urn int32, unit int64) []uint8 { return g[urn][unit] }

// evaluate returns the last column of each row that the one trial of these counts gives, by the row's first column.
func evaluate(t *testing.T, engine *backend.Engine, query string, counts given, tables ...string) map[string]float64 {
	var designs []*design.Design
	for i, name := range tables {
		designs = append(designs, design.Uniform(must(engine.Lookup(t.Context(), []string{name}, nil)), int64(len(counts[i])), 0))
	}
	plan := must(bind.Select(t.Context(), engine, query, nil)).Root.Query
	forms := must(rewrite.Apply(plan, rewrite.Options{Sampled: design.Tables(designs)}))
	program := must(lineage.Compile(forms[0], designs, lineage.Options{}))
	text, _ := backend.Render(program.Query)
	c := must(program.Load(t.Context(), must(engine.DB.Query(text))))
	sample, out := semiring.OnSample(c, formula.DecimalTie), map[string]float64{}
	for _, group := range c.Roots() {
		sample.BeforeLimit(group)
	}
	must(0, run(t.Context(), Job{Circuit: c, Sample: sample, Trials: 1, Record: func(root, _, _ int, state semiring.State) {
		if state.Times[0] > 0 {
			out[fmt.Sprint(c.PlainOutputs(root)[0])] = state.Values[0][0]
		}
	}}, func(int, int) source { return counts }))
	return out
}

func TestFigureTwoOfThePaper(t *testing.T) {
	engine := open(t, `
		CREATE TABLE supervises AS FROM (VALUES ('Smith', 'John'), ('Smith', 'Sue'), ('Smith', 'Joe'), ('Smith', 'Sam'),
			('Jones', 'Tom'), ('Jones', 'Jim'), ('Jones', 'Jane'), ('Jones', 'Joe')) v(boss, emp);
		CREATE TABLE age AS FROM (VALUES ('John', 33), ('Bob', 38), ('Jeff', 28), ('Tom', 57), ('Jim', 39), ('Joe', 42), ('Jen', 45), ('Ann', 23)) v(emp, years)`)
	ones := [][]uint8{{1}, {1}, {1}, {1}, {1}, {1}, {1}, {1}}
	for want, counts := range map[float64]given{
		37.5: {ones, ones},
		40.2: {{{1}, {0}, {2}, {2}, {1}, {0}, {2}, {0}}, {{1}, {2}, {0}, {1}, {0}, {2}, {2}, {0}}},
	} {
		if got := evaluate(t, engine, `SELECT boss, avg(years) FROM supervises JOIN age USING (emp) GROUP BY 1`, counts, "supervises", "age")["Smith"]; got != want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestOnePassEqualsThePlainQueryOnTheResample(t *testing.T) {
	engine := open(t, `CREATE TABLE a AS SELECT i % 7 AS g, hash(i) % 90 AS k, CASE WHEN i % 13 > 0 THEN (hash(i + 999) % 50)::INT END AS x FROM range(600) r(i);
		CREATE TABLE b AS SELECT hash(i + 7) % 120 AS k, i % 9 AS y FROM range(300) r(i)`)
	urns := []Urn{{600, 600}, {300, 300}}
	for trial, query := range []string{
		`SELECT g, sum(x * y) FROM a JOIN b USING (k) GROUP BY 1`,
		`SELECT g, count(DISTINCT k) FROM a WHERE x > (SELECT avg(y) * 6 FROM b WHERE b.k = a.k) GROUP BY 1`,
		`SELECT g, quantile_cont(x, 0.25) + max(y) FROM a LEFT JOIN b USING (k) GROUP BY 1`,
		`SELECT k, count(*) FROM a WHERE k NOT IN (SELECT k FROM b WHERE y > 4) GROUP BY 1 HAVING count(*) <> 6 ORDER BY 2 DESC, 1 LIMIT 9`,
	} {
		counts := allCounts(newTree(urns, 1, 1, 0), urns, trial, 1)
		got := evaluate(t, engine, query, given{counts[:600], counts[600:]}, "a", "b")
		resample := func(table string, counts [][]uint8) string {
			list := strings.NewReplacer("] [", ",", "[[", "[", "]]", "]").Replace(fmt.Sprint(counts))
			return fmt.Sprintf("%s AS (SELECT t.* FROM (SELECT *, (%s)[rowid + 1] AS times FROM memory.%[1]s) t, range(times))", table, list)
		}
		rows := must(engine.DB.Query("WITH " + resample("a", counts[:600]) + ", " + resample("b", counts[600:]) + query))
		n := 0
		for ; rows.Next(); n++ {
			var key string
			var want sql.NullFloat64
			if must(0, rows.Scan(&key, &want)); got[key] != want.Float64 && (want.Valid || !math.IsNaN(got[key])) {
				t.Errorf("%s: row %s has %v, want %v", query, key, got[key], want)
			}
		}
		if n == 0 || n != len(got) {
			t.Errorf("%s: got %d rows, want %d", query, len(got), n)
		}
	}
}
