package eligibility_test

import (
	"database/sql"
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/numeric/interval"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// newRanges takes all 200 rows of sales for the sample, so that the engine's answer is the exact one.
func newRanges(t *testing.T, db *database.DB) *eligibility.Ranges {
	t.Helper()
	known := map[string]interval.Span{
		"amount": {Lo: 0, Hi: 22},
		"profit": {Lo: -3, Hi: 5},
		"paid":   {Lo: 0, Hi: 1},
	}
	bounds := func(_ *algebra.Table, column string) interval.Span {
		if span, ok := known[column]; ok {
			return span
		}
		return interval.Unknown
	}
	return eligibility.NewRanges([]*design.Design{design.Uniform(fixture.Table(t, db, "sales"), 200, 0)}, bounds)
}

func TestRangesOfOutputs(t *testing.T) {
	inf := math.Inf(1)
	db := open(t)
	for _, c := range []struct {
		query    string
		lo, hi   float64
		binomial bool
	}{
		{"SELECT count(*) FROM sales WHERE amount > 3", 0, 200, true},
		{"SELECT sum(CASE WHEN amount > 3 THEN 1 ELSE 0 END) FROM sales", 0, 200, true},
		{"SELECT avg(paid) FROM sales", 0, 1, true},
		{"SELECT 1 - avg((amount > 3)::INT) FROM sales", 0, 1, true},
		{"SELECT 100 * count(*) FILTER (amount > 3) / count(*) FROM sales", 0, 100, true},
		{"SELECT count(*) / sum(count(*)) OVER () FROM sales GROUP BY shop", 0, 1, true},
		{"SELECT (SELECT avg(paid) FROM sales)", 0, 1, true},

		{"SELECT count(*) FROM sales JOIN tags USING (shop)", 0, inf, false},
		{"SELECT sum(profit) FROM sales", -600, 1000, false},
		{"SELECT avg(amount) FROM sales", 0, 22, false},
		{"SELECT stddev(profit) FROM sales", 0, inf, false},
		{"SELECT corr(amount, profit) FROM sales", -1, 1, false},
		{"SELECT sum(CASE WHEN paid = 1 THEN amount ELSE 0 END) / sum(amount) FROM sales", 0, 1, false},
		{"SELECT sum(profit) FILTER (paid = 1) / sum(profit) FROM sales", -inf, inf, false},
		{"SELECT avg(a) FROM (SELECT avg(profit) AS a FROM sales GROUP BY shop)", -3, 5, false},
		{"SELECT avg(profit) FROM sales UNION ALL SELECT avg(amount) FROM sales", -3, 22, false},
	} {
		got := newRanges(t, db).Output(fixture.Plan(t, db, c.query), 0)
		if got.Lo != c.lo || got.Hi != c.hi || got.Binomial != c.binomial {
			t.Errorf("%s: got %+v, want %v to %v and Binomial %v", c.query, got, c.lo, c.hi, c.binomial)
		}
	}
}

func TestIndicatorsAndConditionalValues(t *testing.T) {
	db := open(t)
	for _, c := range []struct {
		value                  string
		indicator, conditional bool
	}{
		{"paid", true, true},
		{"(amount > 3)::INT", true, true},
		{"if(amount > 3, 1, NULL)", true, true},
		{"1", true, false},
		{"amount * paid", false, true},
		{"2 * CASE WHEN profit > 0 THEN amount ELSE 0 END", false, true},
		{"amount / 22", false, false},
		{"profit", false, false},
	} {
		q := fixture.Plan(t, db, "SELECT "+c.value+" FROM sales")
		ranges := newRanges(t, db)
		if got := ranges.Indicator(q, q.Select[0].Expr); got != c.indicator {
			t.Errorf("%s: Indicator is %v", c.value, got)
		}
		if got := ranges.Conditional(q, q.Select[0].Expr); got != c.conditional {
			t.Errorf("%s: Conditional is %v", c.value, got)
		}
	}
}

// randomQuery returns a query with one numeric output.
func randomQuery(rt *rapid.T) string {
	pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(rt, "choice") }
	aggregate := func() string {
		argument := pick("amount", "profit", "paid", "-amount", "profit * amount", "if(paid = 1, amount, 0)", "1")
		call := pick("sum", "avg", "count", "min", "median", "var_pop") + "(" + argument + ")"
		return pick("", "", "3 * ", "-2 * ") + call + pick("", "", " FILTER (profit > 1)")
	}

	output := fmt.Sprintf("(%s) %s (%s)", aggregate(), pick("/", "/", "*", "+", "-"), aggregate())
	return fmt.Sprintf("SELECT (%s)::DOUBLE FROM sales %s %s",
		output, pick("", "JOIN tags USING (shop)"), pick("", "GROUP BY region", "GROUP BY id"))
}

func TestRangesHoldTheExactAnswer(t *testing.T) {
	const rounding = 1e-9
	db := open(t)
	bounded := 0
	seeded.Check(t, 150, func(rt *rapid.T) {
		query := randomQuery(rt)
		got := newRanges(t, db).Output(fixture.Plan(t, db, query), 0)
		if got.Finite() {
			bounded++
		}

		var least, greatest sql.NullFloat64
		ends := "SELECT min(v), max(v) FROM (" + query + ") answer(v) WHERE isfinite(v)"
		check(t, db.Engine.DB.QueryRow(ends).Scan(&least, &greatest))
		if least.Valid && !(got.Lo-rounding <= least.Float64 && greatest.Float64 <= got.Hi+rounding) {
			rt.Fatalf("%s gives %v to %v, outside of %+v", query, least.Float64, greatest.Float64, got)
		}
	})
	if bounded < 20 {
		t.Errorf("only %d ranges were bounded, so the test shows little", bounded)
	}
}
