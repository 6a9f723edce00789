package quantile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"sort"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

const replicates = 10000

// shapes turn a uniform u into continuous, rounded, two-valued and zero-inflated data.
var shapes = []string{
	"u",
	"-ln(1 - u)",
	"floor(-6 * ln(1 - u))",
	"CASE WHEN u < 0.49 THEN 17 ELSE 18 END",
	"CASE WHEN u < 0.49 THEN 0 ELSE u END",
}

func levelError(c *Curve) float64 { return rankError(c.share, c.count) / c.count }

// pick says which of the sorted values make a resample's quantile.
type pick struct {
	discrete, lower, upper int
	part                   float64
}

// naivePicks resamples a group of so many rows, and returns each resample's picks for each share. The group is a small
// part of the sample, so the number of its rows varies.
func naivePicks(random *rand.Rand, rows, replicates int, shares []float64) [][]pick {
	picks := make([][]pick, len(shares))
	upTo := make([]int, rows)

	for range replicates {
		draws := distuv.Poisson{Lambda: float64(rows), Src: random}.Rand()
		clear(upTo)
		for range int(draws) {
			upTo[random.IntN(rows)]++
		}
		for i := 1; i < rows; i++ {
			upTo[i] += upTo[i-1]
		}

		place := func(rank float64) int { return sort.SearchInts(upTo, int(min(rank, draws))) }
		for i, share := range shares {
			below, part := math.Modf((draws - 1) * share)
			discrete := place(math.Ceil(draws*share - 1e-9))
			picks[i] = append(picks[i], pick{discrete, place(below + 1), place(below + 2), part})
		}
	}
	return picks
}

// naiveDistribution applies DuckDB's definition of a quantile to each resample.
func naiveDistribution(sorted []float64, picks []pick, discrete bool) gaussian.Discrete {
	times := map[pick]float64{}
	for _, p := range picks {
		if discrete {
			p = pick{lower: p.discrete}
		}
		times[p]++
	}

	var values, weights []float64
	for p, n := range times {
		values = append(values, sorted[p.lower]+p.part*(sorted[p.upper]-sorted[p.lower]))
		weights = append(weights, n)
	}
	return gaussian.NewDiscrete(values, weights)
}

// checkAgreement compares a distribution with replicates. A quantile may be that of a level within the replicates' own
// noise, since on a staircase the least change of level can move it by a whole step.
func checkAgreement(t *testing.T, name string, got, want gaussian.Distribution) {
	t.Helper()
	stdError := want.StdDev()

	if want.Quantile(0.02) == want.Quantile(0.98) { // The replicates are too few to measure so rare a step.
		if got.Quantile(0.05) != want.Quantile(0.5) || got.Quantile(0.95) != want.Quantile(0.5) {
			t.Errorf("%s: is not nearly always %v", name, want.Quantile(0.5))
		}
		return
	}

	if math.Abs(got.Mean()-want.Mean()) > 0.15*stdError || math.Abs(got.StdDev()/stdError-1) > 0.1 {
		t.Errorf("%s: got %.4g ± %.4g, want %.4g ± %.4g", name, got.Mean(), got.StdDev(), want.Mean(), stdError)
	}
	for _, level := range []float64{0.025, 0.5, 0.975} {
		noise := 3 * math.Sqrt(level*(1-level)/replicates)
		lowest, highest := want.Quantile(level-noise)-0.3*stdError, want.Quantile(level+noise)+0.3*stdError
		if q := got.Quantile(level); !(q >= lowest && q <= highest) {
			t.Errorf("%s: got %.4g at %v, want %.4g ± %.4g", name, q, level, want.Quantile(level), 0.3*stdError)
		}
	}
}

func TestDistributionAgreesWithBootstrap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	db := fixture.Open(t, "CREATE TABLE t AS SELECT n, (hash(i, n) % 1000003 + 0.5)::DOUBLE / 1000003 AS u"+
		" FROM unnest([30, 41, 100, 200, 548, 3000]) s(n), range(n) r(i)")
	shares := []float64{0.1, 0.5, 0.95, 0.99}

	var picks [][][]pick
	for _, n := range []int{30, 41, 100, 200, 548, 3000} {
		picks = append(picks, naivePicks(random, n, replicates, shares))
	}

	for _, shape := range shapes {
		r := request(t, db, "SELECT max("+shape+") FROM t GROUP BY n", shares...)
		var forms [][]Group
		for _, r.Independent = range []bool{true, false} {
			forms = append(forms, fetchAll(t, db, r, false), fetchAll(t, db, r, true))
		}

		for i, g := range forms[0] {
			sorted := sortedValues(t, db, shape, fmt.Sprint("t WHERE n = ", g.Keys[0]))
			for j, share := range shares {
				for _, discrete := range []bool{false, true} {
					want := naiveDistribution(sorted, picks[i][j], discrete)
					for form, groups := range forms {
						c := groups[i].Curves[j]
						name := fmt.Sprint(shape, ", form ", form, ", ", g.Values, " at ", share, ", ", discrete)
						checkAgreement(t, name, c.Distribution(levelError(c), discrete), want)
					}
				}
			}
		}
	}
}

func sortedValues(t *testing.T, db *database.DB, value, from string) []float64 {
	t.Helper()
	var list []any
	query := "SELECT list_sort(list((" + value + ")::DOUBLE)) FROM " + from
	check(t, db.Engine.DB.QueryRowContext(t.Context(), query).Scan(&list))

	values := make([]float64, len(list))
	for i := range values {
		values[i] = number(list[i])
	}
	return values
}

// Each of 400 clusters has 25 rows of nearly one value, so the level's error is five times that of independent rows.
// The resamples are those of the clusters.
func TestDistributionOfClusters(t *testing.T) {
	db := fixture.Open(t, "CREATE TABLE t AS SELECT i // 400 AS copy, 2.5::DOUBLE AS w,"+
		" (hash(i % 400) % 1000003 + 0.5 + i / 1e5)::DOUBLE / 1000003 AS u FROM range(10000) r(i)")
	shares := []float64{0.1, 0.5, 0.9}
	picks := naivePicks(rand.New(rand.NewPCG(3, 4)), 400, replicates, shares)

	for _, shape := range shapes {
		sorted := sortedValues(t, db, shape, "t WHERE copy = 0")
		for form, weight := range []string{"", ", max(w)"} {
			r := request(t, db, "SELECT max("+shape+")"+weight+" FROM t WHERE u > 0", shares...)
			for j, c := range fetchAll(t, db, r, false)[0].Curves {
				name := fmt.Sprint(shape, ", form ", 4+form, " at ", c.share)
				checkAgreement(t, name, c.Distribution(5*levelError(c), false), naiveDistribution(sorted, picks[j], true))
			}
		}
	}
}

func TestPercentileIntervalsCover(t *testing.T) {
	const groups = 2000

	db := fixture.Open(t, "SELECT 1")
	for _, c := range []struct {
		values int
		share  float64
	}{{41, 0.5}, {100, 0.5}, {548, 0.95}} {
		r := request(t, db, fmt.Sprintf("SELECT max(-ln((hash(i, 'a') %% 1000003 + 0.5) / 1000003))"+
			" FROM range(%d) r(i) GROUP BY i %% %d", c.values*groups, groups), c.share)
		r.Independent = true
		truth := -math.Log(1 - c.share)

		all := fetchAll(t, db, r, false)
		for _, discrete := range []bool{false, true} {
			covered := 0.0
			for _, g := range all {
				d := g.Curves[0].Distribution(levelError(g.Curves[0]), discrete)
				if d.Quantile(0.025) <= truth && truth <= d.Quantile(0.975) {
					covered++
				}
			}
			if share := covered / groups; share < 0.93 || share > 0.97 {
				t.Errorf("%v, discrete %v: covered %v", c, discrete, share)
			}
		}
	}
}
