package quantile

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

// mixed has groups of 1 to 6,000 rows, one with a NULL key and one without values.
const mixed = `
	CREATE TABLE t AS
	SELECT nullif(n, 101) AS k, CASE WHEN n <> 7 AND hash(i, n, 1) % 50 > 0 THEN exp(4 * u) - 9 END AS x,
		[1.5, 20, 0, 333.3][1 + (hash(i, n, 2) % 4)::INT]::DOUBLE AS w
	FROM (SELECT n, i, hash(i, n) % 1000003 / 1000003 AS u
		FROM unnest([1, 2, 7, 30, 64, 65, 66, 67, 100, 101, 102, 548, 6000]) s(n), range(n) r(i))`

var shares = []float64{0.001, 0.07, 0.5, 0.95, 0.99}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// request reads a query of the form SELECT max(value), [max(weight)] FROM ...
func request(t testing.TB, db *database.DB, query string, shares ...float64) Request {
	t.Helper()
	q := fixture.Plan(t, db, query)
	r := Request{Rows: q, Value: q.Select[0].Expr.Args[0], Shares: shares}
	if len(q.Select) > 1 {
		r.Weight = q.Select[1].Expr.Args[0]
	}
	return r
}

func fetchAll(t testing.TB, db *database.DB, r Request, windows bool) []Group {
	t.Helper()
	groups, err := fetch(t.Context(), db.Engine, nil, r, 10000, windows)
	check(t, err)
	return groups.All
}

// enginesOwn returns for each group its keys, its counts, and the discrete and continuous quantile at each share.
func enginesOwn(t testing.TB, engine *backend.Engine, r Request) (all [][]any) {
	t.Helper()
	q, _ := r.grouped()
	q.Order = ascending(q.Keys...)

	counted := r.Value
	if r.Weight != nil {
		counted = algebra.When(op(">", r.Weight, integer(0)), r.Value)
	}
	q.Select = append(q.Select, outputs(algebra.Aggregate("count_star"), algebra.Aggregate("count", counted))...)

	for _, share := range r.Shares {
		for _, name := range []string{"quantile_disc", "quantile_cont"} {
			e := algebra.Aggregate(name, r.Value, algebra.Number(fmt.Sprint(share)))
			e.Weight = r.Weight
			q.Select = append(q.Select, outputs(algebra.Double(e))...)
		}
	}

	rows, err := engine.Select(t.Context(), formula.Plain(q), nil)
	check(t, err)
	defer rows.Close()

	check(t, duckdb.EachRow(rows, func(row []any) error {
		all = append(all, append([]any(nil), row...))
		return nil
	}))
	return all
}

func checkEstimates(t *testing.T, name string, groups []Group, want [][]any) {
	t.Helper()
	if len(groups) != len(want) {
		t.Fatalf("%s: %d groups, want %d", name, len(groups), len(want))
	}

	for i, g := range groups {
		keys, row := want[i][:len(g.Keys)], want[i][len(g.Keys):]
		if len(keys) > 0 && !reflect.DeepEqual(g.Keys, keys) || g.Rows != number(row[0]) || g.Values != number(row[1]) {
			t.Fatalf("%s: got %v, want %v", name, g, want[i])
		}
		if (g.Values == 0) != (g.Curves == nil) {
			t.Fatalf("%s: %v has %v values and %d curves", name, g.Keys, g.Values, len(g.Curves))
		}

		for j, c := range g.Curves {
			for k, discrete := range []bool{true, false} {
				got, want := c.Estimate(discrete), number(row[2+2*j+k])
				if !same(got, want) && !(math.Abs(got/want-1) < 1e-13) {
					t.Errorf("%s: %v at %v, discrete %v: got %v, want %v", name, g.Keys, c.share, discrete, got, want)
				}
			}
		}
	}
}

func TestEstimatesAreDuckDBs(t *testing.T) {
	db := fixture.Open(t, mixed)
	for _, query := range []string{
		"SELECT max(x) FROM t GROUP BY k",
		"SELECT max(x::INT) FROM t GROUP BY k, w > 2",
		"SELECT max(x::DECIMAL(9,2)) FROM t GROUP BY k",
		"SELECT max(x::DECIMAL(30,1)) FROM t WHERE k < 1000 GROUP BY k",
		"SELECT max(x::FLOAT) FROM t GROUP BY k",
		"SELECT max(CASE WHEN x > 40 THEN 'nan' WHEN x > 30 THEN 'inf' WHEN x < -7 THEN '-inf' ELSE x END) FROM t GROUP BY k",
		"SELECT max(x) FROM t",
		"SELECT max(3) FROM t GROUP BY 'a' || 'b'",
		"SELECT max(x) FROM t WHERE k < 0",
		"SELECT max(x) FROM t WHERE k < 0 GROUP BY k",
		"SELECT max(x), max(w) FROM t GROUP BY k",
		"SELECT max(x::INT), max(0.1::DOUBLE) FROM t GROUP BY k",
		"SELECT max(x::DECIMAL(9,2)), max(CASE WHEN k < 102 THEN 1 ELSE w END) FROM t GROUP BY k",
	} {
		r := request(t, db, query, shares...)
		want := enginesOwn(t, db.Engine, r)

		for _, r.Independent = range []bool{true, false} {
			byWindows := fetchAll(t, db, r, true)
			checkEstimates(t, query+" by windows", byWindows, want)
			if r.Weight != nil {
				continue
			}

			byLists := fetchAll(t, db, r, false)
			checkEstimates(t, query+" by lists", byLists, want)
			for i, g := range byLists {
				for j, c := range g.Curves {
					if other := byWindows[i].Curves[j]; fmt.Sprint(c.steps) != fmt.Sprint(other.steps) {
						t.Errorf("%s: %v at %v: the lists and the windows give different curves", query, g.Keys, c.share)
					}
				}
			}
		}
	}
}

func TestLimits(t *testing.T) {
	db := fixture.Open(t, mixed)
	r := request(t, db, "SELECT max(x) FROM t GROUP BY k", 0.5)

	for _, windows := range []bool{false, true} {
		_, err := fetch(t.Context(), db.Engine, nil, r, 13, windows)
		check(t, err)
		if _, err := fetch(t.Context(), db.Engine, nil, r, 12, windows); !errors.Is(err, ErrTooManyGroups) {
			t.Errorf("one group too many gave %v", err)
		}
	}

	for _, share := range []float64{0, 1, math.NaN()} {
		r.Shares = []float64{share}
		if _, err := Fetch(t.Context(), db.Engine, nil, r, 100); err == nil {
			t.Errorf("the share %v was taken", share)
		}
	}
}

// Every sixteenth value of the second query is far above the rest, so its pilot misleads.
func TestBandChangesNothing(t *testing.T) {
	db := fixture.Open(t, mixed)
	for _, query := range []string{
		"SELECT max(CASE WHEN x > 40 THEN 'nan' WHEN x < -7 THEN '-inf' ELSE round(x, 1) END) FROM t GROUP BY k",
		"SELECT max(CASE WHEN i % 16 = 0 THEN i + 9000 ELSE i END) FROM range(2000) r(i)",
	} {
		r := request(t, db, query, 0.07, 0.5, 0.95)
		r.Independent = true
		whole := fetchAll(t, db, r, false)

		for j, share := range r.Shares {
			r.Shares = []float64{share}
			for i, g := range fetchAll(t, db, r, false) {
				for _, c := range g.Curves {
					if got, want := c.Estimate(false), whole[i].Curves[j].Estimate(false); !same(got, want) {
						t.Errorf("%s: %v at %v: got %v, want %v", query, g.Keys, share, got, want)
					}
				}
			}
		}
	}
}
