package conformance

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

func shop(t testing.TB) {
	table(t, "sales", `SELECT i::INTEGER id, (hash(i) % 500)::INTEGER buyer, (i % 12)::INTEGER shop, nullif(['a', 'B', 'c', ''][1 + (hash(i, 1) % 4)::INTEGER], '') kind,
		(1 + hash(i, 2) % 9000 / 100 + i % 12)::DECIMAL(8, 2) price, DATE '2024-01-01' + (i % 90)::INTEGER AS day FROM range(20000) r(i)`)
	table(t, "shops", `SELECT i::INTEGER shop, ['north', 'South', 'west'][1 + i % 3] region FROM range(12) r(i)`)
}

// pull returns a database with only some of the engine's samples.
func pull(t *testing.T, specs ...abmq.PullSpec) *abmq.DB {
	t.Helper()
	local, err := abmq.Open(t.Context(), "")
	for i := 0; err == nil && i < len(specs); i++ {
		_, err = local.PullSample(t.Context(), engine, specs[i])
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = local.Close() })
	return local
}

// truthful fails if an estimate is more than five standard errors from the exact answer.
func truthful(t *testing.T, text string, res *abmq.Result) {
	t.Helper()
	for i, row := range query(t, reference, text).Rows {
		for j, v := range row.Values {
			if e, truth := res.Rows[i].Values[j].Estimate, plain.Float(v.Plain); e != nil && !(math.Abs(*e.Value-truth) <= 5**e.StdError+1e-9*truth) {
				t.Errorf("%s: row %d, column %d is %v ± %v, and the truth %v", text, i, j, *e.Value, *e.StdError, truth)
			}
		}
	}
}

// together fails unless simultaneous intervals widen as in DuckDB. Their solver's draws follow the engine's hashes, so its own error of 1% remains.
func together(t *testing.T, local *abmq.DB, text string, opts ...abmq.Option) {
	t.Helper()
	opts = append(opts, abmq.AtLeastShare(1))
	got, want := query(t, engine, text, opts...).Simultaneous, query(t, local, text, opts...).Simultaneous
	if len(want) == 0 || !slices.EqualFunc(got, want, func(a, b abmq.Simultaneous) bool {
		return a.Solver == b.Solver && near(a.Multiplier, b.Multiplier, 0.01)
	}) {
		t.Errorf("%s: got %+v, want %+v", text, got, want)
	}
}

const byRegion = `SELECT region, count(*), sum(price), avg(price), stddev(price) FROM sales JOIN shops USING (shop) GROUP BY 1 ORDER BY 1`

func TestEveryDesignGivesDuckDBsFigures(t *testing.T) {
	shop(t)
	for _, c := range []struct {
		spec   abmq.SampleSpec
		units  int64
		nested string
	}{
		{abmq.SampleSpec{Name: "uniform", Rate: 0.1}, 2000, `SELECT median(price) FROM sales`},
		{abmq.SampleSpec{Name: "strata", Rows: 1200, Stratify: []string{"kind", "shop"}}, 1200, `SELECT sum(price) FROM sales WHERE price > (SELECT avg(price) FROM sales)`},
		{abmq.SampleSpec{Name: "clusters", Rate: 0.2, Cluster: []string{"buyer"}}, 100, `SELECT avg(n) FROM (SELECT count(*) n FROM sales GROUP BY buyer)`},
		{abmq.SampleSpec{Name: "both", Rate: 0.2, Cluster: []string{"buyer"}, Stratify: []string{"kind"}}, 400, `SELECT quantile_disc(price, 0.3) FROM sales`},
		{abmq.SampleSpec{Name: "it's a synopsis", Rate: 0.1, Join: "JOIN shops USING (shop)", Stratify: []string{"region"}}, 2000, `SELECT sum(price) / count(*) FROM sales`},
	} {
		t.Run(c.spec.Name, func(t *testing.T) {
			c.spec.Table = "sales"
			s, tables := sample(t, c.spec), []string{"shops"}
			if s.Units != c.units || s.Population != 20000 {
				t.Errorf("got %+v, want %d units", s, c.units)
			}
			if c.spec.Join != "" {
				tables = nil
			}
			local := pull(t, abmq.PullSpec{Sample: s.Name, Tables: tables})
			for _, text := range []string{byRegion, c.nested} {
				res := query(t, engine, text, abmq.WithSample(s.Name), abmq.WithMethod(abmq.Analytic))
				same(t, text, res, query(t, local, text, abmq.WithSample(s.Name), abmq.WithMethod(abmq.Analytic)), true)
				truthful(t, text, res)
			}
			same(t, "simulated", query(t, engine, byRegion, abmq.WithMethod(abmq.OnDemand)), query(t, local, byRegion, abmq.WithMethod(abmq.OnDemand)), true)
			together(t, local, byRegion)
			for _, opt := range []abmq.Option{abmq.WithMethod(abmq.Auto), abmq.WithMethod(abmq.Exact)} {
				if _, err := local.Query(t.Context(), `SELECT max(price) FROM sales`, opt); err == nil || !strings.Contains(err.Error(), "only a sample of sales") {
					t.Errorf("the table of a pulled sample gave %v", err)
				}
			}
		})
	}
}

func TestSeveralSamplesInOneJoin(t *testing.T) {
	shop(t)
	table(t, "buyers", `SELECT i::INTEGER buyer, (i % 4)::INTEGER tier FROM range(500) r(i)`)
	const text = `SELECT shop % 3, sum(price * (tier + 1)) FROM sales JOIN buyers USING (buyer) GROUP BY 1 ORDER BY 1`
	for name, cluster := range map[string][]string{"independent": nil, "on their key": {"buyer"}} {
		t.Run(name, func(t *testing.T) {
			a, b := sample(t, abmq.SampleSpec{Table: "sales", Rate: 0.3, Cluster: cluster}), sample(t, abmq.SampleSpec{Table: "buyers", Rate: 0.3, Cluster: cluster})
			opts := []abmq.Option{abmq.WithSample(a.Name), abmq.WithSample(b.Name)}
			res, local := query(t, engine, text, opts...), pull(t, abmq.PullSpec{Sample: a.Name}, abmq.PullSpec{Sample: b.Name})
			truthful(t, text, res)
			same(t, text, res, query(t, local, text, opts...), true)
			together(t, local, text, opts...)
		})
	}
}

func TestDeclaredSample(t *testing.T) {
	table(t, "poll", `SELECT (i % 3)::INTEGER area, (i % 20)::INTEGER street, (10 + i % 3 * 5)::DOUBLE weight, (hash(i) % 100)::INTEGER answer FROM range(600) r(i)`)
	for _, db := range []*abmq.DB{engine, reference} {
		if _, err := db.DeclareSample(t.Context(), abmq.DeclareSpec{Table: "poll", Weight: "weight", Stratify: []string{"area"}, Cluster: []string{"street"}}); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = db.DropSample(context.Background(), "poll") })
	}
	const text = `SELECT answer > 50, count(*), avg(answer) FROM poll GROUP BY 1`
	same(t, text, query(t, engine, text), query(t, reference, text), false)
}

// bounds reports whether a guaranteed answer has the exact one's rows in order, and bounds its values.
func bounds(got, want *abmq.Result) bool {
	return slices.EqualFunc(got.Rows, want.Rows, func(a, b abmq.Row) bool {
		return slices.EqualFunc(a.Values, b.Values, func(v, exact abmq.Value) bool {
			x, e := plain.Float(exact.Plain), v.Estimate
			if e == nil {
				return equal(v, exact)
			}
			return (e.Value == nil) == math.IsNaN(x) && (e.Value == nil || *e.Lower <= x+1e-12*math.Abs(x) && x-1e-12*math.Abs(x) <= *e.Upper)
		})
	})
}

func TestGuaranteedRounds(t *testing.T) {
	shop(t)
	sample(t, abmq.SampleSpec{Table: "sales", Scramble: true})
	for _, c := range []struct{ text, bounder string }{
		{`SELECT kind, avg(price), count(*) FROM sales GROUP BY 1 ORDER BY 1 DESC`, "betting"},
		{`SELECT shop FROM sales GROUP BY 1 HAVING avg(price) > 20 + 60 * (shop % 2) ORDER BY 1`, "bernstein+rt"},
		{`SELECT region, sum(price * 2) FROM sales JOIN shops USING (shop) WHERE day > '2024-02-01' GROUP BY 1 ORDER BY 1`, "hoeffding"},
		{`SELECT median(price), avg(price) FROM sales WHERE kind = 'a'`, "anderson"},
	} {
		got, want := query(t, engine, c.text, abmq.WithMethod(abmq.Guaranteed), abmq.WithBounder(c.bounder), abmq.RelativeError(0.4)), query(t, reference, c.text)
		// Anderson's bound moves a seventh of these values to each end of their range.
		if e := got.Rows[0].Values[len(got.Columns)-1].Estimate; c.bounder == "anderson" && min(*e.Value-*e.Lower, *e.Upper-*e.Value) < 5 {
			t.Errorf("%s: %v has the bounds %v and %v", c.text, *e.Value, *e.Lower, *e.Upper)
		}
		if !bounds(got, want) || got.Guarantee.RowsRead == 20000 {
			t.Errorf("%s: got %+v from %d rows, want bounds on %+v from fewer than all", c.text, got.Rows, got.Guarantee.RowsRead, want.Rows)
		}
	}
}

func TestChangedTableMakesItsSampleStale(t *testing.T) {
	const text = `SELECT avg(x) FROM changing`
	table(t, "changing", `SELECT i::INTEGER x FROM range(1000) r(i)`)
	s := sample(t, abmq.SampleSpec{Table: "changing", Rate: 0.2, Seed: 3})
	before := query(t, engine, text)
	if _, err := engine.RefreshSample(t.Context(), s.Name); err != nil || before.Method != abmq.Analytic {
		t.Fatal(err, before.Method)
	}
	same(t, "the same seed", query(t, engine, text), before, true)
	table(t, "changing", `SELECT (i + 1000)::INTEGER x FROM range(1000) r(i)`)
	if res := query(t, engine, text); res.Method != abmq.Exact || !slices.ContainsFunc(res.Warnings, func(w abmq.Warning) bool { return w.Code == "stale_sample" }) {
		t.Errorf("got %s with %v", res.Method, res.Warnings)
	}
	if _, err := engine.CreateSample(t.Context(), abmq.SampleSpec{Table: "changing", Rate: 0.2}); !errors.Is(err, abmq.ErrData) {
		t.Errorf("a second sample of one name gave %v", err)
	}
	if _, err := engine.RefreshSample(t.Context(), s.Name); err != nil {
		t.Fatal(err)
	}
	truthful(t, text, query(t, engine, text, abmq.WithMethod(abmq.Analytic)))
}
