package eligibility_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

// Regions are the strata of the sample, and shops are not.
const (
	perRegion = "(SELECT region, sum(amount) AS total FROM sales GROUP BY region) per"
	perShop   = "(SELECT shop, sum(amount) AS total FROM sales GROUP BY shop) per"

	shopTotals = "SELECT code, total FROM shops JOIN " + perShop + " ON shop = id"
)

// derive takes sales for a sample that is stratified by region.
func derive(t *testing.T, db *database.DB, query string) (*algebra.Query, eligibility.Soundness) {
	t.Helper()
	d := design.Uniform(fixture.Table(t, db, "sales"), 200, 2000)
	d.StratifiedBy = []string{"region"}
	q := fixture.Plan(t, db, query)
	return q, eligibility.Derive(q, []*design.Design{d})
}

func TestSoundPlansAndTheirChecks(t *testing.T) {
	listed := eligibility.Check{Need: eligibility.Listed}
	listedAndChosen := eligibility.Check{Need: eligibility.Listed, Selects: true}
	present := eligibility.Check{Need: eligibility.Present}
	large := eligibility.Check{Need: eligibility.Large}
	sameNeed := func(a, b eligibility.Check) bool { return a.Need == b.Need && a.Selects == b.Selects }

	db := open(t)
	for _, c := range []struct {
		query string
		want  []eligibility.Check
	}{
		{"SELECT sum(amount) / count(*) FROM sales JOIN tags USING (shop)", nil},
		{"SELECT count(*) FROM sales WHERE amount > (SELECT avg(amount) FROM sales)", nil},
		{"SELECT count(*) FROM sales WHERE shop IN (SELECT id FROM shops WHERE size = 1)", nil},
		{"SELECT count(*) FROM sales a WHERE amount > (SELECT avg(amount) FROM sales WHERE region = a.region)", nil},
		{"SELECT sum(amount) FROM sales UNION ALL SELECT count(*) FROM shops", nil},
		{"SELECT shop, avg(amount) FROM sales GROUP BY shop", []eligibility.Check{listed}},
		{"SELECT shop, count(*) / sum(count(*)) OVER () FROM sales GROUP BY shop", []eligibility.Check{listed}},
		{shopTotals + " ORDER BY total DESC LIMIT 3", []eligibility.Check{listed}},
		{"SELECT shop, count(*) FROM sales GROUP BY shop HAVING sum(amount) > 9", []eligibility.Check{listedAndChosen}},
		{"SELECT shop, count(*) FROM sales GROUP BY shop ORDER BY 2 LIMIT 3", []eligibility.Check{listedAndChosen}},
		{"SELECT avg(total) FROM " + perRegion, []eligibility.Check{large}},
		{"SELECT avg(total) FROM " + perShop, []eligibility.Check{large}},
		{"SELECT sum(a) FROM (SELECT avg(amount) OVER (PARTITION BY shop) AS a FROM sales)", []eligibility.Check{large}},
		{"SELECT count(*) FROM sales a WHERE amount > (SELECT avg(amount) FROM sales WHERE shop = a.shop)", []eligibility.Check{large}},
		{shopTotals + " ORDER BY total LIMIT 3", []eligibility.Check{present, listed}},
		{"SELECT shop, avg(count(*)) OVER () FROM sales GROUP BY shop", []eligibility.Check{present, listed}},
	} {
		_, got := derive(t, db, c.query)
		if got.Problem != nil || !slices.EqualFunc(got.Checks, c.want, sameNeed) {
			t.Errorf("%s: got the problem %v and the checks %+v", c.query, got.Problem, got.Checks)
		}
	}
}

func TestAnOuterJoinNeedsItsGroupsMatched(t *testing.T) {
	q, got := derive(t, open(t), "SELECT id, total FROM shops LEFT JOIN "+perShop+" ON shop = id")
	want := eligibility.Check{Block: q.From[1].Query, Need: eligibility.Matched, Reader: q, Joined: 1}
	if got.Problem != nil || !slices.Contains(got.Checks, want) {
		t.Errorf("got the problem %v and the checks %+v, want %+v", got.Problem, got.Checks, want)
	}
}

func TestUnsoundPlans(t *testing.T) {
	db := open(t)
	for _, c := range []struct{ query, code, reason string }{
		{"SELECT amount FROM sales", "missing_groups", "returns rows"},
		{"SELECT shop FROM sales GROUP BY shop", "missing_groups", "returns rows"},

		{"SELECT max(amount) FROM sales", "not_smooth", "extreme value max"},
		{"SELECT DISTINCT count(*) FROM sales GROUP BY shop", "not_smooth", "DISTINCT"},
		{"SELECT total, count(*) FROM " + perRegion + " GROUP BY total", "not_smooth", "groups by a value"},
		{"SELECT count(*) OVER (PARTITION BY total) FROM " + perRegion, "not_smooth", "partitioned by a value"},

		{"SELECT count(DISTINCT shop) FROM sales", "biased", "count(DISTINCT)"},
		{"SELECT count(*) FROM shops LEFT JOIN sales ON shop = shops.id", "biased", "outer join"},
		{"SELECT count(*) FROM shops s WHERE EXISTS (FROM sales WHERE shop = s.id)", "biased", ""},
		{"SELECT sum(amount) FROM (SELECT amount FROM sales ORDER BY id LIMIT 5)", "biased", "LIMIT"},
		{"SELECT sum(a) FROM (SELECT lag(amount) OVER (ORDER BY id) AS a FROM sales)", "biased", "window"},
		{
			"SELECT count(*) FROM sales a WHERE amount > (SELECT avg(amount) FROM sales WHERE shop < a.shop)",
			"biased", "value for each key",
		},
	} {
		_, got := derive(t, db, c.query)
		if got.Problem == nil || got.Problem.Code != c.code || !strings.Contains(got.Problem.Reason, c.reason) {
			t.Errorf("%s: got %v, want %s (%s)", c.query, got.Problem, c.code, c.reason)
		}
	}
}

func TestAValueThatAnEstimatePicksIsALabel(t *testing.T) {
	const best = "SELECT shop FROM sales GROUP BY shop ORDER BY sum(amount) DESC LIMIT 1"
	_, got := derive(t, open(t), "SELECT count(*), ("+best+") FROM sales")
	if !slices.Equal(got.Labels, []bool{false, true}) || got.Problem == nil || got.Problem.Code != "not_smooth" {
		t.Errorf("got the labels %v and the problem %v", got.Labels, got.Problem)
	}
}
