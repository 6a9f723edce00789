package exec

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

func withFPC() planner.Settings {
	settings := planner.DefaultSettings()
	settings.Correction = planner.CorrectionFPC
	return settings
}

func mustQuery(t *testing.T, db *database.DB, query string, settings planner.Settings) *result.Result {
	t.Helper()
	res, err := Query(t.Context(), Request{DB: db, SQL: query, Settings: settings})
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return res
}

// covariancesOf returns what simultaneous intervals take for the covariance of
// the last column between any two groups, which are known by their first.
func covariancesOf(t *testing.T, db *database.DB, query string, settings planner.Settings) map[[2]any]float64 {
	t.Helper()
	settings.Method, settings.AtLeastShare = planner.Analytic, 1
	ctx, c, err := begin(t.Context(), Request{DB: db, SQL: query, Settings: settings})
	if err != nil {
		t.Fatal(err)
	}

	plan := c.agenda.Plans[0]
	found, err := c.check(ctx, plan, execute)
	if err != nil {
		t.Fatal(err)
	}

	j := job{query: c.query, plan: plan, found: found, scratch: &scratch{query: c.query}}
	defer j.scratch.drop(ctx)
	out, err := runMoments(ctx, j)
	if err != nil {
		t.Fatal(err)
	}

	cross := &covariances{query: c.query, sketch: out.sketch}
	if out.sketch.SharesUnits() {
		if err := cross.fetch(ctx, math.MaxInt64); err != nil {
			t.Fatal(err)
		}
	}

	last := len(out.result.Columns) - 1
	all := map[[2]any]float64{}
	for _, g := range out.result.Rows {
		for _, h := range out.result.Rows {
			a, b := g.Values[last].Estimate.Evidence.Influence, h.Values[last].Estimate.Evidence.Influence
			all[[2]any{g.Values[0].Plain, h.Values[0].Plain}] = covariance(cross, last-1, a, b)
		}
	}
	return all
}

func covariance(cross *covariances, output int, a, b *annotation.Influence) float64 {
	if a == b {
		return a.Variance
	}

	sum := 0.0
	for _, row := range cross.rows {
		switch [2]float64(row) {
		case [2]float64{a.Group, b.Group}:
			sum += cross.sketch.Covariance(output, row, a, b)
		case [2]float64{b.Group, a.Group}:
			sum += cross.sketch.Covariance(output, row, b, a)
		}
	}
	for _, x := range a.Totals {
		for _, y := range b.Totals {
			if x.Part == y.Part {
				sum += cross.sketch.Sign() * x.Value * y.Value
			}
		}
	}
	return sum
}

// The estimator of appendix A.3 is linear in the four sums of section 5, so three sizes
// of population and the product of the two totals reveal them.
func TestWorkedExampleOfGroupByBounds(t *testing.T) {
	db := fixture.Open(t, `CREATE TABLE p AS FROM range(1, 4) r(p); CREATE TABLE l AS FROM range(1, 4) r(l);
		CREATE TABLE f AS FROM (VALUES ('a', 1, 1, 2), ('a', 1, 3, 5), ('a', 3, 2, 4), ('a', 2, 1, 3),
			('b', 3, 1, 3), ('b', 1, 2, 2), ('b', 2, 3, 3), ('b', 3, 2, 1)) v(g, p, l, x)`)
	weights, estimates := mat.NewDense(4, 4, nil), mat.NewVecDense(4, nil)
	for i, sizes := range [][2]float64{{4, 5}, {9, 4}, {5, 11}} {
		fixture.Sample(t, db, "p", sample.Spec{Declare: true, Population: int64(sizes[0])})
		fixture.Sample(t, db, "l", sample.Spec{Declare: true, Population: int64(sizes[1])})
		got := covariancesOf(t, db, `SELECT g, sum(x) FROM f JOIN p USING (p) JOIN l USING (l) GROUP BY g`, withFPC())
		estimates.SetVec(i, got[[2]any{"a", "b"}])
		for differ := range 4 {
			alpha := sizes[0] / 3 * sizes[1] / 3
			beta := math.Pow((sizes[0]-1)/2, float64(differ/2)) * math.Pow((sizes[1]-1)/2, float64(differ%2))
			weights.Set(i, differ, (alpha/beta-1)*alpha*beta)
		}
	}
	weights.SetRow(3, []float64{1, 1, 1, 1})
	estimates.SetVec(3, 14*9)
	var sums mat.VecDense
	if err := sums.SolveVec(weights, estimates); err != nil || !floats.EqualApprox(sums.RawVector().Data, []float64{4, 35, 38, 49}, 1e-8) {
		t.Errorf("got %v, %v", sums.RawVector().Data, err)
	}
}

func TestCovarianceIsUnbiasedOverAllSamples(t *testing.T) {
	r, s := []string{"(1, 3)", "(1, 5)", "(2, -2)", "(2, 7)"}, []string{"(1, 'a', 2)", "(1, 'b', 1)", "(2, 'a', 4)", "(2, 'b', 9)"}
	subsets := func(name, columns string, rows []string, n int) (script string, names []string) {
		for i, chosen := range combin.Combinations(len(rows), n) {
			var values []string
			for _, row := range chosen {
				values = append(values, rows[row])
			}
			names = append(names, name+string(rune('a'+i))+"x")
			script += fmt.Sprintf("CREATE TABLE %s AS FROM (VALUES %s) v(%s);", names[i], strings.Join(values, ", "), columns)
		}
		return script, names
	}
	for _, n := range []int{2, 4} { // All of s makes it a join of one sample that fans out.
		first, rs := subsets("r", "k, x", r, 3)
		second, ss := subsets("s", "k, g, y", s, n)
		db := fixture.Open(t, first+second)
		for _, table := range slices.Concat(rs, ss[:len(ss)*min(4-n, 1)]) {
			fixture.Sample(t, db, table, sample.Spec{Declare: true, Population: 4})
		}
		totals, mean := map[any][]float64{"a": nil, "b": nil}, map[[2]any]float64{}
		for _, a := range rs {
			for _, b := range ss {
				query := fmt.Sprintf("SELECT g, sum(x * y) FROM %s JOIN %s USING (k) GROUP BY g", a, b)
				for g := range totals {
					totals[g] = append(totals[g], 0)
				}
				for _, row := range mustQuery(t, db, query, withFPC()).Rows {
					totals[row.Values[0].Plain][len(totals["a"])-1] = *row.Values[1].Estimate.Value
				}
				for pair, c := range covariancesOf(t, db, query, withFPC()) {
					mean[pair] += c / float64(len(rs)*len(ss))
				}
			}
		}
		for _, pair := range [][2]any{{"a", "a"}, {"a", "b"}, {"b", "b"}} {
			samples := float64(len(totals["a"]))
			if want := stat.Covariance(totals[pair[0]], totals[pair[1]], nil) * (samples - 1) / samples; math.Abs(mean[pair]-want) > 1e-9*math.Abs(want) {
				t.Errorf("%d rows of s, %v: the estimates average %v, and the truth is %v", n, pair, mean[pair], want)
			}
		}
	}
}

func TestCovarianceMatchesReplicates(t *testing.T) {
	db := fixture.Open(t, seeded.Visits)
	for _, spec := range []sample.Spec{
		{Name: "rows"}, {Name: "strata", Stratify: []string{"land"}}, {Name: "clusters", Cluster: []string{"person"}},
		{Name: "both", Stratify: []string{"land"}, Cluster: []string{"person"}},
	} {
		spec.Rate = 0.2
		fixture.Sample(t, db, "visits", spec)
		for _, aggregate := range []string{"sum(x)", "avg(x)", "count(*), stddev(x)"} {
			query := "SELECT page, " + aggregate + " FROM visits WHERE page < 3 AND x > 30 GROUP BY 1"
			settings := planner.DefaultSettings()
			settings.Samples = []string{spec.Name}
			got := covariancesOf(t, db, query, settings)

			settings.KeepReplicates, settings.Trials = true, 4000
			rows := mustQuery(t, db, query, settings).Rows
			for i, row := range rows[1:] {
				g, h, last := rows[i].Values[0].Plain, row.Values[0].Plain, len(row.Values)-1
				r := got[[2]any{g, h}] / math.Sqrt(got[[2]any{g, g}]*got[[2]any{h, h}])
				if want := stat.Correlation(rows[i].Values[last].Estimate.Replicates, row.Values[last].Estimate.Replicates, nil); math.Abs(r-want) > 0.05 {
					t.Errorf("%s of %s: the correlation is %v, and that of replicates %v", aggregate, spec.Name, r, want)
				}
			}
		}
	}
}
