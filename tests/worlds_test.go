package tests

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"iter"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// TestMomentsMatchEnumeratedWorlds lists all n^n resamples of a tiny table. For
// sums, counts and means the analytic moments are exact, with fan-out too.
func TestMomentsMatchEnumeratedWorlds(t *testing.T) {
	db := openWith(t, `SELECT 1`)
	seeded.Check(t, 100, func(rt *rapid.T) {
		n := rapid.IntRange(1, 5).Draw(rt, "n")
		xs := rapid.SliceOfN(rapid.IntRange(-5, 20), n, n).Draw(rt, "xs")
		members := rapid.IntRange(1, n).Draw(rt, "members")
		copies := rapid.SliceOfN(rapid.IntRange(1, 3), n, n).Draw(rt, "copies")
		var rows []string
		for i, x := range xs {
			rows = append(rows, fmt.Sprintf("%t,%d,%d\n", i < members, x, copies[i]))
		}
		path := filepath.Join(t.TempDir(), "t.csv")
		if err := os.WriteFile(path, []byte("member,x,copies\n"+strings.Join(rows, "")), 0o600); err != nil {
			rt.Fatal(err)
		}
		if _, err := db.Load(t.Context(), abmq.LoadSpec{Files: []string{path}, Replace: true}); err != nil {
			rt.Fatal(err)
		}
		joined := mustQuery(t, db, `SELECT sum(x), count(*) FROM t JOIN range(3) r(i) ON i < copies WHERE member GROUP BY member`, abmq.Resample("t")).Rows[0]
		alone := mustQuery(t, db, `SELECT avg(x) FROM t WHERE member`, abmq.Resample("t")).Rows[0]

		var present float64
		var first, second [3]float64
		worlds := int(math.Pow(float64(n), float64(n)))
		for world := range worlds {
			var sum, count, plain, hits float64
			for range n {
				if i := world % n; i < members {
					sum, count = sum+float64(xs[i]*copies[i]), count+float64(copies[i])
					plain, hits = plain+float64(xs[i]), hits+1
				}
				world /= n
			}
			if hits > 0 {
				present++
				for i, value := range [3]float64{sum, count, plain / hits} {
					first[i], second[i] = first[i]+value, second[i]+value*value
				}
			}
		}
		if want := present / float64(worlds); math.Abs(joined.Exists-want) > 1e-12 {
			rt.Errorf("exists = %v, want %v", joined.Exists, want)
		}
		for i, v := range append(joined.Values, alone.Values...) {
			mean := first[i] / present
			sd := math.Sqrt(max(0, second[i]/present-mean*mean))
			if e := v.Estimate; math.Abs(*e.Mean-mean) > 1e-9 || math.Abs(*e.StdError-sd) > 1e-5 {
				rt.Errorf("output %d is %v ± %v, want %v ± %v", i, *e.Mean, *e.StdError, mean, sd)
			}
		}
	})
}

// TestEnumerationMatchesTheEngine has DuckDB run a random query on every resample of a tiny table.
func TestEnumerationMatchesTheEngine(t *testing.T) {
	db, engine := openWith(t, `CREATE TABLE d AS FROM (VALUES (0, 0), (1, 0), (1, 1), (5, 2)) v(k, y)`), openRaw(t)
	if _, err := engine.Exec(`CREATE TABLE d AS FROM (VALUES (0, 0), (1, 0), (1, 1), (5, 2)) v(k, y)`); err != nil {
		t.Fatal(err)
	}
	seeded.Check(t, 80, func(rt *rapid.T) {
		value := func(most int) *rapid.Generator[string] {
			return rapid.Map(rapid.IntRange(0, most+1), func(i int) string { return strings.Replace(fmt.Sprint(i), fmt.Sprint(most+1), "NULL", 1) })
		}
		rows := rapid.SliceOfN(rapid.Custom(func(rt *rapid.T) string {
			return fmt.Sprintf("%d,%s,%s", rapid.IntRange(0, 2).Draw(rt, "g"), value(2).Draw(rt, "k"), value(7).Draw(rt, "x"))
		}), 3, 4).Draw(rt, "rows")
		query := seeded.Nested(rt, 3)
		table := func(rows []string) string {
			return "t AS (SELECT g, k::INT AS k, x::INT AS x FROM (VALUES (" + strings.Join(rows, "), (") + ")) v(g, k, x))"
		}
		path := filepath.Join(t.TempDir(), "t.parquet")
		if _, err := engine.Exec("COPY (WITH " + table(rows) + " FROM t) TO '" + path + "'"); err != nil {
			rt.Fatal(err)
		}
		if _, err := db.Load(t.Context(), abmq.LoadSpec{Files: []string{path}, Replace: true}); err != nil {
			rt.Fatal(err)
		}
		res, err := db.Query(t.Context(), query, abmq.Resample("t"), abmq.WithMethod(abmq.Enumerate), abmq.MinExists(0))
		if err != nil {
			rt.Fatalf("%s on %v: %v", query, rows, err)
		}

		// sums holds a row's probability, then each value's probability, first and second moment.
		sums := map[string]*[7]float64{}
		for resample, p := range resamples(rows) {
			answer, err := engine.Query("WITH " + table(resample) + " " + query)
			if err != nil {
				rt.Fatal(err)
			}
			var key sql.NullString
			var values [2]any
			for answer.Next() {
				if err := answer.Scan([]any{&key, &values[0], &values[1]}[:len(res.Columns)]...); err != nil {
					rt.Fatal(err)
				}
				if sums[key.String] == nil {
					sums[key.String] = new([7]float64)
				}
				s := sums[key.String]
				s[0] += p
				for i, v := range values {
					if x := plain.Float(v); !math.IsNaN(x) {
						s[1+3*i], s[2+3*i], s[3+3*i] = s[1+3*i]+p, s[2+3*i]+p*x, s[3+3*i]+p*x*x
					}
				}
			}
		}
		if len(res.Rows) != len(sums) {
			rt.Fatalf("%s on %v: %d rows, want %d", query, rows, len(res.Rows), len(sums))
		}
		for _, row := range res.Rows {
			s := sums[fmt.Sprint(row.Values[0].Plain)]
			if s == nil || math.Abs(row.Exists-s[0]) > 1e-12 {
				rt.Fatalf("%s on %v: row %v exists with %v, want %v", query, rows, row.Values[0].Plain, row.Exists, s)
			}
			for i, v := range row.Values[1:] {
				mean := s[2+3*i] / s[1+3*i]
				sd := math.Sqrt(max(0, s[3+3*i]/s[1+3*i]-mean*mean))
				if e := v.Estimate; (e.Mean == nil) != math.IsNaN(mean) || e.Mean != nil && (math.Abs(*e.Mean-mean) > 1e-9 || math.Abs(*e.StdError-sd) > 1e-5) {
					rt.Fatalf("%s on %v: row %v has %s, want %v ± %v", query, rows, row.Values[0].Plain, show(e), mean, sd)
				}
			}
		}
	})
}

// resamples yields every multiset of as many rows, with its probability.
func resamples(rows []string) iter.Seq2[[]string, float64] {
	return func(yield func([]string, float64) bool) {
		var extend func(drawn []string, from, run int, p float64)
		extend = func(drawn []string, from, run int, p float64) {
			if len(drawn) == len(rows) {
				yield(drawn, p)
				return
			}
			for i := from; i < len(rows); i++ {
				if i > from {
					run = 0
				}
				extend(append(drawn, rows[i]), i, run+1, p*float64(len(drawn)+1)/float64((run+1)*len(rows)))
			}
		}
		extend(nil, 0, 0, 1)
	}
}

func openRaw(t testing.TB) *sql.DB {
	t.Helper()
	engine, err := sql.Open("duckdb", "?threads=1")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = engine.Close() })
	return engine
}

func show(e *abmq.Estimate) string {
	text, _ := json.Marshal(e)
	return string(text)
}

func TestExampleOneOfThePaper(t *testing.T) {
	db := openWith(t, `CREATE TABLE stock AS FROM (VALUES ('p01', 'a', 4), ('p02', 'b', 5), ('p03', 'a', 3)) v(part, type, qty)`)
	for asked, taken := range map[abmq.Method]abmq.Method{abmq.Auto: abmq.Enumerate, abmq.Enumerate: abmq.Enumerate, abmq.Analytic: abmq.Analytic} {
		res := mustQuery(t, db, `SELECT DISTINCT type FROM stock WHERE qty > 0.3 * (SELECT sum(qty) FROM stock) ORDER BY 1`,
			abmq.Resample("stock"), abmq.WithMethod(asked))
		if res.Method != taken || len(res.Rows) != 2 {
			t.Fatalf("%s: got %+v", asked, res)
		}
		expectNear(t, "a", &res.Rows[0].Exists, 17.0/27, 1e-15)
		expectNear(t, "b", &res.Rows[1].Exists, 19.0/27, 1e-15)
	}
}
