package conformance

import (
	"maps"
	"testing"

	"github.com/abmq/abmq"
)

// stagedQueries each have a second stage over the groups of the shop's sales, of which there are at most 20.
var stagedQueries = map[string]string{
	"running total": `SELECT month(day) m, sum(sum(price)) OVER (ORDER BY month(day)) FROM sales GROUP BY 1`,
	"growth": `WITH g AS (SELECT month(day) m, count(*) n FROM sales GROUP BY 1)
		SELECT m, n / lag(n) OVER (ORDER BY m) - 1 FROM g`,
	"share":  `SELECT kind, count(*) / sum(count(*)) OVER () FROM sales GROUP BY 1`,
	"top k":  `SELECT shop % 4 s, sum(price * (1 + shop % 4)) v FROM sales GROUP BY 1 ORDER BY v DESC LIMIT 2`,
	"having": `SELECT kind, count(*) FROM sales GROUP BY 1 HAVING avg(price) > (SELECT avg(price) FROM sales)`,
	"qualify": `SELECT region, kind, sum(price) v FROM sales JOIN shops USING (shop) GROUP BY 1, 2
		QUALIFY row_number() OVER (PARTITION BY region ORDER BY v DESC) = 1`,
	"rollup": `SELECT region, kind, grouping(region, kind), avg(price) FROM sales JOIN shops USING (shop)
		GROUP BY ROLLUP (region, kind)`,
	"pivot": `PIVOT (SELECT shop % 2 s, kind, price FROM sales) ON kind IN ('a', 'c') USING avg(price) GROUP BY s`,
	"full join": `WITH a AS (SELECT shop % 4 s, sum(price) v FROM sales WHERE shop % 4 > 0 GROUP BY 1),
		b AS (SELECT shop % 4 s, sum(price) v FROM sales WHERE shop % 4 < 3 AND kind = 'a' GROUP BY 1)
		SELECT s, coalesce(a.v, 0) - coalesce(b.v, 0) FROM a FULL JOIN b USING (s)`,
	"median":    `SELECT kind, median(price) FROM sales GROUP BY 1`,
	"threshold": `SELECT kind, count(*) FROM sales WHERE price > (SELECT avg(price) FROM sales) GROUP BY 1`,
}

// withinBuyers has a window within the key of a cluster sample.
const withinBuyers = `SELECT kind, count(*) FROM (FROM sales QUALIFY row_number() OVER (PARTITION BY buyer ORDER BY id) <= 9)
	GROUP BY 1`

func TestTwoStagesGiveDuckDBsFigures(t *testing.T) {
	shop(t)
	for _, spec := range []abmq.SampleSpec{
		{Table: "sales", Name: "uniform", Rate: 0.2},
		{Table: "sales", Name: "clusters", Rate: 0.4, Cluster: []string{"buyer"}},
	} {
		t.Run(spec.Name, func(t *testing.T) {
			opts := []abmq.Option{abmq.WithSample(sample(t, spec).Name), abmq.WithMethod(abmq.Analytic)}
			local := pull(t, abmq.PullSpec{Sample: spec.Name, Tables: []string{"shops"}})

			queries := maps.Clone(stagedQueries)
			if spec.Cluster != nil {
				queries["within buyers"] = withinBuyers
			}
			for name, text := range queries {
				t.Run(name, func(t *testing.T) {
					same(t, text, query(t, engine, text, opts...), query(t, local, text, opts...), false)
				})
			}
		})
	}
}

// A quantile or a threshold needs some rows for each group, and a group near a decision may or may not travel.
// So the rows may vary, but must not grow as the sample does.
func TestRowsThatTravelFollowTheGroups(t *testing.T) {
	needServer(t)
	shop(t)
	small := sample(t, abmq.SampleSpec{Table: "sales", Name: "small", Rate: 0.15})
	large := sample(t, abmq.SampleSpec{Table: "sales", Name: "large", Rate: 0.75})

	for name, text := range stagedQueries {
		t.Run(name, func(t *testing.T) {
			few, more := rowsMoved(t, text, small), rowsMoved(t, text, large)
			if few == 0 || more > few*3/2 || more > large.Rows/20 {
				t.Errorf("%d rows travelled for a sample of %d, and %d for one of %d", few, small.Rows, more, large.Rows)
			}
		})
	}
}

// rowsMoved counts the rows that a query brings from the server, once the catalog is read and the keys are checked.
func rowsMoved(t *testing.T, text string, s abmq.Sample) int64 {
	var before int64
	for range 2 {
		before = transferred.Load()
		query(t, engine, text, abmq.WithSample(s.Name), abmq.WithMethod(abmq.Analytic))
	}
	return transferred.Load() - before
}
