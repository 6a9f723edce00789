package eligibility_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

// classify returns the verdict on the unnested form of a query over a sample of sales.
func classify(t *testing.T, db *database.DB, query string) eligibility.Verdict {
	t.Helper()
	sampled := tables(t, db, "sales")
	forms, err := rewrite.Apply(fixture.Plan(t, db, query), rewrite.Options{Sampled: sampled, RowSampled: sampled})
	check(t, err)

	verdict, err := eligibility.Classify(t.Context(), db.Engine, forms[len(forms)-1].Query, sampled)
	check(t, err)
	return verdict
}

func TestClassify(t *testing.T) {
	db := open(t)
	for _, c := range []struct {
		query  string
		class  eligibility.Class
		reason string
	}{
		{query: "SELECT shop, sum(amount) FROM sales GROUP BY shop HAVING count(*) > 3"},
		{query: "SELECT sum(amount) FROM sales JOIN shops ON shop = shops.id"},
		{query: "SELECT tag, sum(amount) FROM sales JOIN tags USING (shop) GROUP BY tag"},
		{query: "SELECT count(*) FROM sales WHERE amount > (SELECT avg(amount) FROM sales)"},
		{query: `SELECT shop, count(*) FROM sales a
			WHERE amount > (SELECT avg(amount) FROM sales b WHERE b.shop = a.shop) GROUP BY shop`},
		{
			"SELECT count(*) FROM sales a WHERE amount > (SELECT avg(amount) FROM sales b WHERE b.shop = a.shop)",
			eligibility.Eligible, "group by () does not determine",
		},
		{
			"SELECT avg(n) FROM (SELECT shop, count(*) AS n FROM sales GROUP BY shop) per",
			eligibility.Eligible, "group by () does not determine",
		},
		{
			"SELECT sum(amount) FROM sales JOIN tags USING (shop)",
			eligibility.Ineligible, "group by () may get one unit of sales with several rows of tags",
		},
		{
			"SELECT amount FROM sales JOIN tags USING (shop)",
			eligibility.Ineligible, "project (",
		},
		{
			"SELECT count(*) FROM sales a JOIN sales b USING (id)",
			eligibility.Ineligible, "multiplies two multiplicities",
		},
		{
			"SELECT shop, sum(amount) FROM sales GROUP BY shop ORDER BY 2 DESC LIMIT 3",
			eligibility.DBPTIME, "",
		},
		{
			"SELECT sum(amount) FROM (FROM sales ORDER BY id LIMIT 3)",
			eligibility.Ineligible, "limit",
		},
	} {
		if got := classify(t, db, c.query); got.Class != c.class || !strings.Contains(got.Reason, c.reason) {
			t.Errorf("%s: got %v (%s), want %v (%s)", c.query, got.Class, got.Reason, c.class, c.reason)
		}
	}
}

func TestAContainmentJoinStaysInDBPTIME(t *testing.T) {
	const query = `SELECT count(*) FROM sales a
		WHERE amount > 1 AND EXISTS (FROM sales b WHERE b.shop = a.shop AND b.amount > `
	db := open(t)

	if got := classify(t, db, query+"1)"); got.Class != eligibility.DBPTIME || len(got.Containments) != 1 {
		t.Errorf("the outer row meets the subquery's conditions, but got %+v", got)
	}
	if got := classify(t, db, query+"2)"); got.Class != eligibility.Eligible || len(got.Containments) != 0 {
		t.Errorf("the outer row may fail the subquery's conditions, but got %+v", got)
	}
}

func TestAVerdictListsItsProof(t *testing.T) {
	got := classify(t, open(t), "SELECT count(*) FROM sales JOIN shops ON shop = shops.id").Dependencies
	want := []string{"(unit)-->(sales.*)", "(sales.shop)-->(shops.id)", "(shops.id)-->(shops.*)"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
