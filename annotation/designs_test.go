package annotation_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/sample/design"
)

// layered holds two strata of four units each. Both groups have units in both.
var layered = []record{
	{0, 1, 10}, {0, 2, 12}, {1, 4, 11}, {0, 9, 13},
	{1, 3, 9}, {1, 8, 12}, {0, 5, 10}, {1, 20, 11},
}

// createStrata makes the numbered sample s of t.
var createStrata = fmt.Sprintf(`CREATE OR REPLACE TABLE s AS SELECT *, k AS %q, k // 4 AS %q FROM t;`,
	design.UnitColumn, design.StratumColumn)

func stratified() *design.Design {
	return &design.Design{Numbered: true, Strata: []design.Stratum{
		{First: 0, Units: 4, Fraction: 0.5, Factor: 1},
		{First: 4, Units: 4, Fraction: 0.1, Factor: 1},
	}}
}

// sumOrZero is sum(x) of a group, with 0 where a resample misses the group.
func sumOrZero(records []record, group int) statistic {
	return func(times []float64) float64 { return totalsOf(records, group, times).sumX }
}

func TestStrataAreResampledApart(t *testing.T) {
	db := open(t, createTable(layered)+createStrata)
	resamples := allResamples(4, 4)

	for g, row := range answer(t, db, "SELECT g, sum(x) FROM s GROUP BY g", annotation.Options{}, stratified()) {
		what := fmt.Sprint("group ", g)
		near(t, what, row.Exists, summarise(resamples, ofGroup(layered, g, countRows)).probability, exactly)
		sameMoments(t, what, row.Values[0].Distribution, summarise(resamples, sumOrZero(layered, g)))
	}

	quotient := func(times []float64) float64 {
		a, b := totalsOf(layered, 0, times), totalsOf(layered, 1, times)
		return (a.sumX + b.sumX) / (a.sumY + b.sumY)
	}
	want := summarise(resamples, quotient)
	v := answer(t, db, "SELECT sum(x) / sum(y) FROM s", annotation.Options{}, stratified())[0].Values[0]
	near(t, "bias, as a share", (v.Distribution.Mean()-v.Estimate)/(want.mean-v.Estimate), 1, 0.03)
	near(t, "standard error, as a share", v.Distribution.StdDev()/math.Sqrt(want.variance), 1, 0.02)
}

// The variance of a stratified total is Σ (1 − f)·n·s², with Satterthwaite's degrees of freedom.
func TestCorrectedStrataMatchTheTextbook(t *testing.T) {
	db := open(t, createTable(layered)+createStrata)
	first := (1 - 0.5) * 4 * 38.0 / 3   // The squared deviations of 1, 2, 4 and 9 add up to 38,
	second := (1 - 0.1) * 4 * 174.0 / 3 // and those of 3, 8, 5 and 20 to 174.

	d := stratified().Corrected(true, true)
	v := answer(t, db, "SELECT sum(x) FROM s", annotation.Options{}, d)[0].Values[0]
	near(t, "standard error", v.Distribution.StdDev(), math.Sqrt(first+second), exactly)
	freedom := (first + second) * (first + second) / (first*first/3 + second*second/3)
	near(t, "degrees of freedom", v.DegreesOfFreedom, freedom, exactly)

	d.Strata[1].Whole = true
	v = answer(t, db, "SELECT sum(x) FROM s", annotation.Options{}, d)[0].Values[0]
	near(t, "standard error beside a whole stratum", v.Distribution.StdDev(), math.Sqrt(first), exactly)
}

func TestCentringRemediesCancellationUnderStrata(t *testing.T) {
	const query = "SELECT avg(x + 1e9) FROM s"
	db := open(t, createTable(layered)+createStrata)
	_, err := read(t, db, mustRewrite(t, db, query, annotation.Options{}, stratified()))
	if !errors.Is(err, annotation.ErrCancellation) {
		t.Errorf("got %v, want ErrCancellation", err)
	}

	v := answer(t, db, query, annotation.Options{Centre: true}, stratified())[0].Values[0]
	near(t, "standard error", v.Distribution.StdDev(), math.Sqrt(38+174)/8, exactly)
}

func TestClustersAreTheUnits(t *testing.T) {
	const createClusters = "CREATE OR REPLACE TABLE s AS SELECT *, k // 3 AS %q, 0 AS %q FROM t"
	db := open(t, createTable(layered)+fmt.Sprintf(createClusters, design.UnitColumn, design.StratumColumn))
	d := uniform(3)
	d.Numbered = true
	d.Key = []string{design.UnitColumn}

	sum := func(w []float64) float64 { return (1+2+4)*w[0] + (9+3+8)*w[1] + (5+20)*w[2] }
	v := answer(t, db, "SELECT sum(x) FROM s", annotation.Options{FanOut: true}, d)[0].Values[0]
	sameMoments(t, "sum", v.Distribution, summarise(allResamples(3), sum))
	near(t, "units", v.Units, 3, 0)
}

// inspector takes every CASE for a conditional value, and gives every sum the same exposure.
type inspector struct{ exposure design.Exposure }

func (inspector) Indicator(*algebra.Query, *algebra.Expr) bool { return false }

func (inspector) Conditional(_ *algebra.Query, e *algebra.Expr) bool {
	return e.Kind == algebra.KindCase
}

func (in inspector) Exposure(*algebra.Query, *algebra.Expr, bool) design.Exposure { return in.exposure }

func (inspector) OnlyNew(*algebra.Query, []*algebra.Expr) *algebra.Expr { return nil }

func TestTheInspectorTellsWhatTheSampleMayHaveMissed(t *testing.T) {
	db := open(t, createTable(layered)+createStrata)
	value := func(output string, exposure ...float64) annotation.Value {
		opt := annotation.Options{Inspector: inspector{exposure}}
		return answer(t, db, "SELECT "+output+" FROM s", opt, stratified())[0].Values[0]
	}

	if v := value("sum(CASE WHEN x > 8 THEN x ELSE 0 END)", 2, 10); v.Hits != 2 || v.FewestRelatedUnits == 0 || v.Certain {
		t.Errorf("two units have x > 8, but got %+v", v)
	}
	if v := value("sum(CASE WHEN x > 99 THEN x ELSE 0 END)", 2, 10); v.Hits != 0 || v.FewestRelatedUnits != 0 {
		t.Errorf("the sample has only zeros, but got %+v", v)
	}
	if v := value("sum(x)", 1000, 1000); !v.Outweighed {
		t.Errorf("a missed row could outweigh all others, but got %+v", v)
	}
	if v := value("count(*)", 0, 0); !v.Certain || v.Outweighed {
		t.Errorf("the design fixes the count, but got %+v", v)
	}
}
