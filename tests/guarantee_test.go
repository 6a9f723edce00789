package tests

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

func scrambled(t *testing.T) *abmq.DB {
	db := openInMemory(t, seeded.Ledger)
	mustSample(t, db, abmq.SampleSpec{Table: "t", Scramble: true})
	return db
}

// expectBoundsHold checks that a guaranteed answer has the exact one's rows in order, and bounds its values.
func expectBoundsHold(t rapid.TB, db *abmq.DB, query string, opts ...abmq.Option) *abmq.Result {
	t.Helper()
	res, err := db.Query(context.Background(), query, append(opts, abmq.WithMethod(abmq.Guaranteed))...)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	truth, err := db.Query(context.Background(), query, append(opts, abmq.WithMethod(abmq.Exact), abmq.MinRows(0))...)
	if err != nil || len(truth.Rows) != len(res.Rows) || !res.Guarantee.Settled {
		t.Fatalf("%s: got %d rows, want %d; %v", query, len(res.Rows), len(truth.Rows), err)
	}
	for i, row := range res.Rows {
		for j, v := range row.Values {
			want := truth.Rows[i].Values[j].Plain
			x, e := plain.Float(want), v.Estimate
			if slack := 1e-12 * math.Abs(x); e == nil && !reflect.DeepEqual(v.Plain, want) || e != nil && (e.Value == nil) != math.IsNaN(x) ||
				e != nil && e.Value != nil && (*e.Lower > x+slack || *e.Upper < x-slack || *e.Value < *e.Lower || *e.Value > *e.Upper) {
				t.Fatalf("%s: row %d, column %d is %v %+v, want %v", query, i, j, v.Plain, e, want)
			}
		}
	}
	return res
}

func TestGuaranteedAnswersAreTheExactOnes(t *testing.T) {
	db := scrambled(t)
	seeded.Check(t, 100, func(t *rapid.T) {
		expectBoundsHold(t, db, seeded.Flat(t),
			rapid.SampledFrom([]abmq.Option{nil, abmq.RelativeError(0.5), abmq.AbsoluteError(20), abmq.RelativeError(1e-9)}).Draw(t, "stop"),
			abmq.WithBounder(rapid.SampledFrom(append([]string{bounder.Default, bounder.Default}, bounder.Names...)).Draw(t, "bounder")),
			abmq.Delta(1e-6), abmq.ActiveScanning(rapid.IntRange(0, 3).Draw(t, "active") < 3))
	})
}

func TestGuaranteeStopsEarly(t *testing.T) {
	db := scrambled(t)
	for _, c := range []struct {
		query string
		opt   abmq.Option
		most  int64
	}{
		{`SELECT avg(x) FROM t`, abmq.MinRows(1000), 2000},
		{`SELECT avg(far), avg(u) FROM t`, abmq.AbsoluteError(0.1), 5000},
		{`SELECT sum(u), median(u) FROM t WHERE k < ?`, abmq.RelativeError(0.3), 12_000},
		{`SELECT g FROM t GROUP BY g HAVING avg(x) > 20 ORDER BY g`, nil, 6000},
		{`SELECT CASE WHEN avg(u) > 0.4 THEN 'high' END FROM t JOIN names USING (g)`, nil, 3000},
		{`SELECT g FROM t GROUP BY g ORDER BY avg(x) DESC LIMIT 1`, nil, 6000},
		{`SELECT month(day) FROM t GROUP BY 1 ORDER BY avg(id % 200)`, nil, 12_000},
	} {
		opts := []abmq.Option{c.opt}
		if strings.Contains(c.query, "?") {
			opts = append(opts, abmq.Args(150))
		}
		if got := expectBoundsHold(t, db, c.query, opts...).Guarantee.RowsRead; got > c.most {
			t.Errorf("%s: read %d rows, want at most %d", c.query, got, c.most)
		}
	}
	const rare = `SELECT g FROM t GROUP BY g HAVING avg(x) > 20`
	if res := expectBoundsHold(t, db, rare, abmq.ActiveScanning(false)); res.Guarantee.RowsRead < 20_000 {
		t.Errorf("a passive scan for three rare rows read only %d", res.Guarantee.RowsRead)
	}
	if e := expectBoundsHold(t, db, `SELECT avg(spike) FROM t`).Rows[0].Values[0].Estimate; *e.Lower != *e.Upper {
		t.Errorf("a full scan gave [%v, %v]", *e.Lower, *e.Upper)
	}
	const unlisted = `SELECT id = 5, avg(u) FROM t GROUP BY 1 ORDER BY 1`
	expectBoundsHold(t, db, unlisted, abmq.AbsoluteError(0.1))
	if res := mustQuery(t, db, unlisted, abmq.WithMethod(abmq.Guaranteed), abmq.MinRows(10)); len(res.Rows) < 2 && !warns(res, "missing_groups") {
		t.Errorf("a group was left out silently")
	}
}

func TestStreamTightens(t *testing.T) {
	db := scrambled(t)
	const query = `SELECT avg(u) FROM t`
	var widths []float64
	for res, err := range db.Stream(t.Context(), query, abmq.AbsoluteError(0.01)) {
		if err != nil {
			t.Fatal(err)
		}
		e := res.Rows[0].Values[0].Estimate
		if widths = append(widths, *e.Lower-*e.Upper); res.Guarantee.Settled != (*e.Upper-*e.Lower <= 0.02) || res.Guarantee.Settled == res.Rows[0].Undecided {
			t.Errorf("at a width of %v: %+v", *e.Upper-*e.Lower, res.Guarantee)
		}
	}
	if len(widths) < 3 || !slices.IsSorted(widths) {
		t.Errorf("got the negated widths %v", widths)
	}
	for _, err := range db.Stream(t.Context(), query) {
		if err != nil {
			t.Error(err)
		}
		break // A stream that went on would panic.
	}
	ctx, cancel := context.WithCancel(t.Context())
	var errs []error
	for _, err := range db.Stream(ctx, query) {
		errs = append(errs, err)
		cancel()
	}
	if cancel(); len(errs) != 2 || errs[0] != nil || !errors.Is(errs[1], context.Canceled) {
		t.Errorf("a cancelled stream gave %v", errs)
	}
}

func TestGuaranteeRefusals(t *testing.T) {
	db := scrambled(t)
	for query, want := range map[string]string{
		`SELECT max(x) FROM t`: "aggregate max", `SELECT count(DISTINCT k) FROM t`: "DISTINCT", `SELECT x FROM t`: "returns rows",
		`SELECT avg(1 / (u - 0.5)) FROM t`: "no finite range", `SELECT avg(day) FROM t`: "no finite range", `SELECT avg(tan(u * 2)) FROM t`: "no finite range",
		`SELECT avg(x) FROM t WHERE x > (SELECT avg(x) FROM t)`: "twice", `SELECT avg(x) FROM t JOIN kinds ON kind = t.k`: "several matches",
		`SELECT avg(x)::VARCHAR FROM t`: "VARCHAR", `SELECT avg(rate) FROM kinds`: "sample create kinds --scramble", `SELECT sum(x) FROM t GROUP BY ROLLUP (g)`: "no guaranteed",
		`SELECT count(*) FROM t GROUP BY to_days(k)`: "INTERVAL", `SELECT 1`: "needs a scramble", `SELECT sum() FROM t`: "sum",
		`SELECT avg(x) FROM t WHERE random() < 0.5`: "no guaranteed",
	} {
		if _, err := db.Query(t.Context(), query, abmq.WithMethod(abmq.Guaranteed)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want a refusal with %q", query, err, want)
		}
	}
	if res := mustQuery(t, db, `SELECT avg(x) FROM t`); res.Method != abmq.Exact {
		t.Errorf("a scramble served as a sample: %v", res.Samples)
	}
}
