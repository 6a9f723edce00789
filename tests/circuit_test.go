package tests

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/semiring"
)

// chanceAbove convolves the values, each times a Poisson count of mean 1, and returns the tail above a threshold.
func chanceAbove(values []int, threshold int) float64 {
	draws := semiring.Poisson(1).P[:10]
	sum := semiring.Zero()
	for _, x := range values {
		step := max(x, -x)
		term := semiring.Count{P: make([]float64, (len(draws)-1)*step+1)}
		for n, p := range draws {
			term.P[n*step] += p
		}
		if x < 0 {
			term = term.Negated()
		}
		sum = sum.Plus(term)
	}

	above := 0.0
	for i, p := range sum.P {
		if sum.First+i > threshold {
			above += p
		}
	}
	return above
}

// The tail by which groups are thinned is no proven bound, so it is put to equal, spread, skewed and signed values.
func TestThinningKeepsEveryLikelyGroup(t *testing.T) {
	const threshold = 59
	random := rand.New(rand.NewPCG(1, 2))
	kinds := []func(most int) int{
		func(most int) int { return most },
		func(most int) int { return most - random.IntN(2) },
		func(most int) int { return 1 + random.IntN(most) },
		func(most int) int { return 1 + int(float64(most)*math.Pow(random.Float64(), 4)) },
		func(most int) int { return most - random.IntN(2*most) },
	}

	var rows []string
	chances := make([]float64, 1500)
	for k := range chances {
		values := make([]int, 1+random.IntN(8))
		most := 3 + random.IntN(20)
		for i := range values {
			values[i] = kinds[k%len(kinds)](most)
			rows = append(rows, fmt.Sprintf("%d %d", k, values[i]))
		}
		chances[k] = chanceAbove(values, threshold)
	}

	db := openWith(t, `CREATE TABLE t AS SELECT split_part(r, ' ', 1)::INT AS k, split_part(r, ' ', 2)::INT AS x
		FROM unnest(string_split('`+strings.Join(rows, ",")+`', ',')) u(r)`)
	query := fmt.Sprintf("SELECT k FROM t GROUP BY k HAVING sum(x) > %d ORDER BY k LIMIT 2000", threshold)
	expectRewrite(t, db, query, "thin_unlikely_groups")

	listed := map[any]bool{}
	for _, row := range mustQuery(t, db, query, abmq.Resample("t")).Rows {
		listed[row.Values[0].Plain] = true
	}
	for k, chance := range chances {
		if chance > 0.014 && !listed[int32(k)] { // The chances of large groups come from points, and have an error.
			t.Errorf("group %d has the chance %v, and is missing", k, chance)
		}
	}
}

// Few of the unlikely groups are enough to show that a LIMIT is not reached, but not to show where it is.
func TestThinningGivesWayWhereTheLimitIsReached(t *testing.T) {
	db := openWith(t, `CREATE TABLE t AS
		SELECT (hash(i + 1) % 8000)::INT AS k, 1 + hash(hash(i + 1)) % 50 AS x FROM range(4000) r(i)`)

	for limit, rule := range map[int]string{10: "prune_unlikely_groups", 200: "thin_unlikely_groups"} {
		query := fmt.Sprint("SELECT k, sum(x) FROM t GROUP BY k HAVING sum(x) > 200 ORDER BY k LIMIT ", limit)
		expectRewrite(t, db, query, rule)

		all := map[any]float64{}
		for _, row := range mustQuery(t, db, query, abmq.Resample("t"), abmq.MinExists(0)).Rows {
			all[row.Values[0].Plain] = row.Exists
		}
		for _, row := range mustQuery(t, db, query, abmq.Resample("t")).Rows {
			expectNear(t, query, &row.Exists, all[row.Values[0].Plain], 0.015)
		}
	}
}

// expectRewrite checks that a rule has fired in the plan that answers a query on the resampled table t.
func expectRewrite(t *testing.T, db *abmq.DB, query, rule string) {
	t.Helper()
	explained, err := db.ExplainAnalyze(t.Context(), query, abmq.Resample("t"))
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Contains(explained.Rewrites, rule) {
		t.Errorf("%s: the rules are %v, want %s", query, explained.Rewrites, rule)
	}
}
