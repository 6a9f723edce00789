package tests

import (
	"context"
	"errors"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/abmq/abmq"
)

// FuzzPlan checks that any text gets an answer, or an error of a known kind, under each planner.
func FuzzPlan(f *testing.F) {
	seeds := append([]string{
		`SELECT shop, sum(qty) FROM sales s WHERE qty > (SELECT avg(qty) FROM sales WHERE shop = s.shop) GROUP BY 1 HAVING count(*) > 3 ORDER BY 2 DESC LIMIT 2`,
		`SELECT CASE WHEN avg(qty) > 2 THEN 'a' END, median(qty), count(DISTINCT shop) FILTER (id < 9) FROM sales`,
		`WITH c AS (FROM sales UNION ALL FROM sales) SELECT shop, sum(qty) / sum(sum(qty)) OVER () FROM c WHERE NOT EXISTS (FROM shops) GROUP BY ALL`,
		`SELECT BOOTSTRAP avg(qty) FROM sales INCOMPLETE sales RESAMPLE 3 TIMES`,
		`SELECT shop, grouping(shop), sum(qty) FROM sales GROUP BY CUBE (shop, day) QUALIFY rank() OVER (PARTITION BY shop ORDER BY count(*)) <= 2`,
		`SELECT DISTINCT ON (shop) region, first(qty ORDER BY id) FROM sales FULL JOIN shops USING (shop) GROUP BY shop, region ORDER BY 2`,
		`SELECT count(*) FROM (SELECT id FROM sales EXCEPT ALL SELECT qty FROM sales UNION BY NAME SELECT shop FROM shops INTERSECT SELECT 1 shop)`,
		`WITH c AS (SELECT shop, qty, price FROM sales) PIVOT c ON shop, qty IN (1, 2 AS two) USING avg(price) AS mean, count(*)`,
		`UNPIVOT (SELECT shop, wavg(price, qty) w, geomean(qty) / total() g FROM sales GROUP BY 1) ON COLUMNS(* EXCLUDE shop)`,
		`SELECT p, p[-1], n FROM (SELECT approx_quantile(qty, [0.5, 0.9]) p, approx_count_distinct(id) n FROM sales WHERE id > 1 AND qty > 2 OR id > 1) ORDER BY p`,
	}, flatQueries...)
	for i, seed := range seeds {
		f.Add(seed, uint8(i), uint64(0))
	}
	word := regexp.MustCompile(`\w+|'[^']*'|"[^"]*"|[<>=:]+|\S`)
	vocabulary := word.FindAllString(strings.Join(seeds, " "), -1)
	db := openWith(f, shop)
	mustSample(f, db, abmq.SampleSpec{Table: "sales", Rate: 0.2, Cluster: []string{"id"}})
	mustSample(f, db, abmq.SampleSpec{Table: "sales", Scramble: true})
	modes := [][]abmq.Option{nil, {abmq.Resample("sales")}, {abmq.WithMethod(abmq.Guaranteed)}, {abmq.Resample("sales"), abmq.AtLeastShare(1), abmq.Confidence(0.5)}}
	f.Fuzz(func(t *testing.T, query string, mode uint8, edits uint64) {
		// Few changes of single bytes leave valid SQL, so edits also replaces, inserts or drops whole words.
		words, random := word.FindAllString(query, -1), rand.New(rand.NewPCG(edits, 1))
		for i := uint64(0); i < edits%4 && len(words) > 0; i++ {
			at, from := random.IntN(len(words)), random.IntN(len(vocabulary)-8)
			words = slices.Replace(words, at, min(at+random.IntN(3), len(words)), vocabulary[from:from+[]int{0, 1, 1, 1, 4, 8}[random.IntN(6)]]...)
			query = strings.Join(words, " ")
		}

		opts := append([]abmq.Option{abmq.Trials(10)}, modes[int(mode)%len(modes)]...)
		err := answerWithin(t, db, time.Second, query, opts...)

		// A query may be slow of itself, as a cross product is. One that the engine answers at once must not hang abmq.
		if errors.Is(err, context.DeadlineExceeded) {
			if answerWithin(t, db, 100*time.Millisecond, query, abmq.WithMethod(abmq.Exact)) != nil {
				t.Skipf("%s is slow in the engine too", query)
			}
			err = answerWithin(t, db, 8*time.Second, query, opts...)
		}

		if known := (*abmq.Error)(nil); err != nil && !errors.As(err, &known) {
			t.Fatalf("%s: got %T: %v", query, err, err)
		}
	})
}

// answerWithin returns the error of answering a query in time, and of writing the answer as JSON.
func answerWithin(t *testing.T, db *abmq.DB, limit time.Duration, query string, opts ...abmq.Option) error {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	defer cancel()

	res, err := db.Query(ctx, query, opts...)
	if err != nil {
		return err
	}
	_, err = res.MarshalJSON()
	return err
}
