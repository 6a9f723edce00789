package tests

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

func TestSimultaneousIntervalsAgreeAcrossMethods(t *testing.T) {
	db := openInMemory(t, seeded.Visits)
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
