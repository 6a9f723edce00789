package eligibility_test

import (
	"testing"

	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

func TestFlat(t *testing.T) {
	db := open(t)
	sampled := tables(t, db, "sales")
	for query, want := range map[string]bool{
		"SELECT sum(amount) FROM sales":                                                true,
		"SELECT sum(amount) FROM sales LIMIT 1":                                        true,
		"SELECT shop, avg(amount) FROM sales GROUP BY shop HAVING count(*) > 3":        true,
		"SELECT tag, count(*) FROM tags JOIN sales USING (shop) GROUP BY tag":          true,
		"SELECT count(*) FROM sales LEFT JOIN shops ON shop = shops.id":                true,
		"SELECT count(*) FROM sales WHERE amount > (SELECT avg(size) FROM shops)":      true,
		"SELECT amount FROM sales":                                                     false,
		"SELECT count(*) FROM shops":                                                   false,
		"SELECT DISTINCT count(*) FROM sales GROUP BY shop":                            false,
		"SELECT shop, count(*) FROM sales GROUP BY shop LIMIT 3":                       false,
		"SELECT sum(count(*)) OVER () FROM sales GROUP BY shop":                        false,
		"SELECT count(*) FROM shops LEFT JOIN sales ON shop = shops.id":                false,
		"SELECT count(*) FROM sales a JOIN sales b USING (shop)":                       false,
		"SELECT count(*) FROM sales WHERE amount > (SELECT avg(amount) FROM sales)":    false,
		"SELECT avg(n) FROM (SELECT shop, count(*) AS n FROM sales GROUP BY shop) per": false,
	} {
		scans, flat := eligibility.Flat(fixture.Plan(t, db, query), sampled)
		if flat != want || flat && scans[0].Table != sampled[0] {
			t.Errorf("%s: got %v with the scans %v", query, flat, scans)
		}
	}

	q := fixture.Plan(t, db, "SELECT count(*) FROM sales JOIN tags USING (shop)")
	scans, flat := eligibility.Flat(q, tables(t, db, "tags", "sales"))
	if !flat || scans[0] != q.From[1] || scans[1] != q.From[0] {
		t.Errorf("the scans of two tables are not in the order of the tables: %v", scans)
	}
}

func TestOneRowPerUnit(t *testing.T) {
	db := open(t)
	for query, want := range map[string]bool{
		"SELECT count(*) FROM sales":                                        true,
		"SELECT count(*) FROM sales JOIN shops ON shop = shops.id":          true,
		"SELECT count(*) FROM sales LEFT JOIN shops ON shop = shops.id":     true,
		"SELECT tag, count(*) FROM sales JOIN tags USING (shop) GROUP BY 1": true,
		"SELECT count(*) FROM sales JOIN tags USING (shop)":                 false,
		"SELECT count(*) FROM sales JOIN shops ON shop < shops.id":          false,
		"SELECT count(*) FROM sales JOIN shops ON shop = code":              false, // '1' and '01' would both match.
	} {
		q := fixture.Plan(t, db, query)
		got, err := eligibility.OneRowPerUnit(t.Context(), db.Engine, q, q.From[0])
		if err != nil || got != want {
			t.Errorf("%s: got %v, %v", query, got, err)
		}
	}
}

func TestStableAndExtreme(t *testing.T) {
	db := open(t)
	sampled := tables(t, db, "sales")
	for _, c := range []struct {
		query           string
		stable, extreme bool
	}{
		{"SELECT sum(amount) FROM sales", true, false},
		{"SELECT max(amount) FROM sales", true, true},
		{"SELECT count(*) FROM sales WHERE shop = (SELECT max(id) FROM shops)", true, false},
		{"SELECT count(*) FROM shops WHERE id = (SELECT min(shop) FROM sales)", true, true},
		{"SELECT count(*) FROM sales WHERE id < (SELECT year(now()) FROM shops LIMIT 1)", false, false},
		{"SELECT count(*) FROM sales WHERE id < year(current_date)", false, false},
	} {
		q := fixture.Plan(t, db, c.query)
		if got := eligibility.IsStable(q); got != c.stable {
			t.Errorf("%s: Stable is %v", c.query, got)
		}
		if got := eligibility.HasExtreme(q, sampled); got != c.extreme {
			t.Errorf("%s: Extreme is %v", c.query, got)
		}
	}
}
