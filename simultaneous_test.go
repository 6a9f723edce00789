package abmq_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/abmq/abmq"
)

func covariances(t *testing.T, db *abmq.DB, query string, opts ...abmq.Option) map[[2]any]float64 {
	t.Helper()
	got, err := db.Covariances(t.Context(), query, opts...)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

// The estimator of appendix A.3 is linear in the four sums of section 5, so three sizes
// of population and the product of the two totals reveal them.
func TestWorkedExampleOfGroupByBounds(t *testing.T) {
	db := openInMemory(t, `CREATE TABLE p AS FROM range(1, 4) r(p); CREATE TABLE l AS FROM range(1, 4) r(l);
		CREATE TABLE f AS FROM (VALUES ('a', 1, 1, 2), ('a', 1, 3, 5), ('a', 3, 2, 4), ('a', 2, 1, 3),
			('b', 3, 1, 3), ('b', 1, 2, 2), ('b', 2, 3, 3), ('b', 3, 2, 1)) v(g, p, l, x)`)
	weights, estimates := mat.NewDense(4, 4, nil), mat.NewVecDense(4, nil)
	for i, sizes := range [][2]float64{{4, 5}, {9, 4}, {5, 11}} {
		mustDeclare(t, db, abmq.DeclareSpec{Table: "p", Population: int64(sizes[0])})
		mustDeclare(t, db, abmq.DeclareSpec{Table: "l", Population: int64(sizes[1])})
		got := covariances(t, db, `SELECT g, sum(x) FROM f JOIN p USING (p) JOIN l USING (l) GROUP BY g`, abmq.WithCorrection(abmq.CorrectionFPC))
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
		db := openInMemory(t, first+second)
		for _, table := range slices.Concat(rs, ss[:len(ss)*min(4-n, 1)]) {
			mustDeclare(t, db, abmq.DeclareSpec{Table: table, Population: 4})
		}
		totals, mean := map[any][]float64{"a": nil, "b": nil}, map[[2]any]float64{}
		for _, a := range rs {
			for _, b := range ss {
				query := fmt.Sprintf("SELECT g, sum(x * y) FROM %s JOIN %s USING (k) GROUP BY g", a, b)
				for g := range totals {
					totals[g] = append(totals[g], 0)
				}
				for _, row := range mustQuery(t, db, query).Rows {
					totals[row.Values[0].Plain][len(totals["a"])-1] = *row.Values[1].Estimate.Value
				}
				for pair, c := range covariances(t, db, query, abmq.WithCorrection(abmq.CorrectionFPC)) {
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

// visits has an effect of each person on all of that person's pages.
const visits = `CREATE TABLE visits AS SELECT person, person % 3 AS land, page,
	hash(hash(person + 1)) % 100 + hash(hash(person * 20 + page + 1)) % 40 AS x FROM range(3000) p(person), range(12) g(page)`

func TestCovarianceMatchesReplicates(t *testing.T) {
	db := openInMemory(t, visits)
	for _, spec := range []abmq.SampleSpec{
		{Name: "rows"}, {Name: "strata", Stratify: []string{"land"}}, {Name: "clusters", Cluster: []string{"person"}},
		{Name: "both", Stratify: []string{"land"}, Cluster: []string{"person"}},
	} {
		spec.Table, spec.Rate = "visits", 0.2
		mustSample(t, db, spec)
		for _, aggregate := range []string{"sum(x)", "avg(x)", "count(*), stddev(x)"} {
			query := "SELECT page, " + aggregate + " FROM visits WHERE page < 3 AND x > 30 GROUP BY 1"
			got := covariances(t, db, query, abmq.WithSample(spec.Name))
			rows := mustQuery(t, db, query, abmq.WithSample(spec.Name), abmq.KeepReplicates(), abmq.Trials(4000)).Rows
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

func TestSimultaneousIntervalsAgreeAcrossMethods(t *testing.T) {
	db := openInMemory(t, visits)
	mustSample(t, db, abmq.SampleSpec{Table: "visits", Name: "people", Rate: 0.2, Cluster: []string{"person"}})
	const query = `SELECT page, avg(x) FROM visits GROUP BY 1`
	res := mustQuery(t, db, query, abmq.AtLeastShare(1))
	want := res.Simultaneous[0]
	if want.Solver != abmq.SolverMonteCarlo || want.Multiplier < 2.2 || want.Multiplier > 2.6 || math.Abs(want.Misses[0]-0.95) > 1e-3 || len(want.Misses) != 13 {
		t.Fatalf("twelve independent intervals need 2.86, and these far less: got %+v", want)
	}
	e := res.Rows[0].Values[1].Estimate
	expectNear(t, "width", new((*e.Upper-*e.Lower)/(2**e.StdError*want.Multiplier)), 1, 0.01)
	for _, c := range []struct {
		query string
		opts  []abmq.Option
	}{
		{query, []abmq.Option{abmq.WithMethod(abmq.OnDemand), abmq.Trials(5000)}},
		{query, []abmq.Option{abmq.WithMethod(abmq.OnDemand), abmq.WithSolver(abmq.SolverMoments)}},
		{query + " ORDER BY 2 LIMIT 1", nil},
		{query + " HAVING avg(x) > 60", nil},
		{`SELECT page, avg(x) FROM visits WHERE x > (SELECT avg(x) / 100 FROM visits) GROUP BY 1`, []abmq.Option{abmq.Trials(5000)}},
	} {
		got := mustQuery(t, db, c.query, append(c.opts, abmq.WithSample("people"), abmq.AtLeastShare(1))...).Simultaneous[0]
		if tolerance := map[bool]float64{true: 0.1, false: 0.03}[got.Solver == abmq.SolverMoments]; math.Abs(got.Multiplier/want.Multiplier-1) > tolerance {
			t.Errorf("%s: got %v by %s, want %v", c.query, got.Multiplier, got.Solver, want.Multiplier)
		}
	}
}

func TestSimultaneousEdges(t *testing.T) {
	db := openInMemory(t, `CREATE TABLE t AS SELECT i % 4 AS g, CASE WHEN i % 4 = 0 THEN 7 ELSE hash(i) % 100 END AS x FROM range(2000) r(i)`)
	const groups, one = `SELECT g, avg(x) FROM t GROUP BY 1`, 1.959964
	for _, c := range []struct {
		query      string
		opt        abmq.Option
		of, factor float64
	}{
		{`SELECT avg(x) FROM t`, abmq.AtLeast(1), 1, one},
		{groups, abmq.AtLeastShare(1), 4, 2.387738}, // Three can miss.
		{groups, abmq.AtLeast(1), 4, one},
		{`SELECT g, avg(x) FROM t WHERE g > 9 GROUP BY 1`, abmq.AtLeastShare(0.9), 0, one},
		{`SELECT g, avg(x) FROM t WHERE g = 0 GROUP BY 1`, abmq.AtLeastShare(1), 1, one},
	} {
		got := mustQuery(t, db, c.query, abmq.Resample("t"), c.opt).Simultaneous[0]
		if got.Of != c.of || math.Abs(got.Multiplier-c.factor) > 1e-5 || len(got.Misses) != int(c.of)+1 || math.Abs(floats.Sum(got.Misses)-1) > 1e-9 {
			t.Errorf("%s: got %+v, want %v of %v", c.query, got, c.factor, c.of)
		}
	}
	only := abmq.Scores(func(row abmq.Row) float64 { return map[bool]float64{true: 2.5}[row.Values[0].Plain == int64(2)] })
	if got := mustQuery(t, db, groups, abmq.Resample("t"), abmq.AtLeastShare(1), only).Simultaneous[0]; got.Of != 2.5 || math.Abs(got.Multiplier-one) > 0.03 {
		t.Errorf("one row with a score: got %v of %v", got.Multiplier, got.Of)
	}
	for _, c := range []struct {
		want error
		opts []abmq.Option
	}{
		{abmq.ErrData, []abmq.Option{abmq.AtLeast(5)}}, {abmq.ErrOption, []abmq.Option{abmq.AtLeast(0)}}, {abmq.ErrOption, []abmq.Option{abmq.AtLeastShare(2)}},
		{abmq.ErrOption, []abmq.Option{abmq.AtLeast(1), abmq.Scores(func(abmq.Row) float64 { return -1 })}},
		{abmq.ErrData, []abmq.Option{abmq.AtLeast(1), abmq.Scores(func(abmq.Row) float64 { panic("no") })}},
		{abmq.ErrOption, []abmq.Option{abmq.AtLeast(4), abmq.WithMethod(abmq.OnDemand), abmq.Trials(20)}},
	} {
		if _, err := db.Query(t.Context(), groups, append(c.opts, abmq.Resample("t"))...); !errors.Is(err, c.want) {
			t.Errorf("got %v, want %v", err, c.want)
		}
	}
}
