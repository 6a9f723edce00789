package annotation_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// small has groups of five units, of two and of one.
var small = []record{
	{0, 1, 10}, {0, 2, 12}, {0, 4, 11}, {0, 9, 13}, {0, null, 10},
	{1, 3, 2}, {1, 8, 5},
	{2, 5, 4},
}

// large returns n skewed records of group 0.
func large(n int) []record {
	records := make([]record, n)
	for k := range records {
		records[k] = record{x: float64(k%7*(k%5)) + 0.25, y: float64(1 + k%3 + k%5)}
	}
	return records
}

// For a sum, a count and a mean, the first three moments are exact at any size below that of the delta method.
func TestMomentsEqualThoseOfAllResamples(t *testing.T) {
	const n = 6
	resamples := allResamples(n)
	outputs := []func(totals) float64{sumX, countRows, avgX}

	seeded.Check(t, 30, func(rt *rapid.T) {
		records := make([]record, n)
		for k := range records {
			records[k].g = rapid.SampledFrom([]int{0, 0, 0, 1}).Draw(rt, "g")
			records[k].x = rapid.SampledFrom([]float64{1, 2, 7, 20, -3, 0, null}).Draw(rt, "x")
		}
		db := open(t, createTable(records))

		opt := annotation.Options{FanOut: rapid.Bool().Draw(rt, "FanOut")}
		for g, row := range answer(t, db, "SELECT g, sum(x), count(*), avg(x) FROM t GROUP BY g", opt, uniform(n)) {
			near(rt, "Exists", row.Exists, summarise(resamples, ofGroup(records, g, countRows)).probability, exactly)
			for i, output := range outputs {
				want := summarise(resamples, ofGroup(records, g, output))
				sameMoments(rt, fmt.Sprintf("group %d, output %d", g, i), row.Values[i].Distribution, want)
			}
		}
	})
}

func TestAQueryWithoutGroupsKeepsItsRow(t *testing.T) {
	db := open(t, createTable(small))
	resamples := allResamples(len(small))
	for _, g := range []int{0, 1, 9} {
		query := fmt.Sprintf("SELECT count(*), sum(x) FROM t WHERE g = %d", g)
		row := answer(t, db, query, annotation.Options{}, uniform(len(small)))[0]

		count := func(times []float64) float64 { return totalsOf(small, g, times).rows }
		near(t, query, row.Exists, 1, 0)
		sameMoments(t, query, row.Values[0].Distribution, summarise(resamples, count))
		sameMoments(t, query, row.Values[1].Distribution, summarise(resamples, ofGroup(small, g, sumX)))
	}
}

func TestAnyFormulaIsExactForOneOrTwoUnits(t *testing.T) {
	db := open(t, createTable(small))
	resamples := allResamples(len(small))
	variance := func(s totals) float64 { return s.sumXX/s.countX - avgX(s)*avgX(s) }

	query := "SELECT g, sum(x) / sum(y), var_pop(x) FROM t WHERE g > 0 GROUP BY g"
	for g, row := range answer(t, db, query, annotation.Options{}, uniform(len(small))) {
		for i, output := range []func(totals) float64{ratio, variance} {
			f := ofGroup(small, g, output)
			near(t, "estimate", row.Values[i].Estimate, f(once(len(small))), exactly)
			what := fmt.Sprintf("group %d, output %d", g, i)
			sameMoments(t, what, row.Values[i].Distribution, summarise(resamples, f))
		}
	}
}

func TestARatioHasTheBiasOfAllResamples(t *testing.T) {
	records := []record{{0, 1, 14}, {0, 2, 12}, {0, 4, 11}, {0, 9, 8}, {0, 3, 10}, {0, 7, 9}, {0, 5, 13}, {0, 6, 10}}
	db := open(t, createTable(records))
	want := summarise(allResamples(len(records)), ofGroup(records, 0, ratio))

	v := answer(t, db, "SELECT sum(x) / sum(y) FROM t", annotation.Options{}, uniform(len(records)))[0].Values[0]
	near(t, "bias, as a share", (v.Distribution.Mean()-v.Estimate)/(want.mean-v.Estimate), 1, 0.03)
	near(t, "standard error, as a share", v.Distribution.StdDev()/math.Sqrt(want.variance), 1, 0.02)
	near(t, "skew", v.Skew+v.CurvatureSkew, want.third/math.Pow(want.variance, 1.5), 0.02)
}

// The linear part of a value adds up n draws of the units' influences, so its cumulants are n times theirs.
func TestLargeGroupsMatchClosedForms(t *testing.T) {
	const n = 300
	records := large(n)
	for k := range n / 3 {
		records[k].g = 1
	}
	db := open(t, createTable(records))

	s := totalsOf(records, 0, once(n))
	influences := []func(record) float64{
		func(r record) float64 { return r.x },
		func(record) float64 { return 1 },
		func(r record) float64 { return (r.x - avgX(s)) / s.rows },
		func(r record) float64 { return (r.x - ratio(s)*r.y) / s.sumY },
	}
	estimates := []float64{s.sumX, s.rows, avgX(s), ratio(s)}

	query := "SELECT g, sum(x), count(*), avg(x), sum(x) / sum(y) FROM t GROUP BY g"
	for _, opt := range []annotation.Options{{}, {FanOut: true}, {Centre: true}} {
		for i, v := range answer(t, db, query, opt, uniform(n))[0].Values {
			var oneDraw []resample
			for _, r := range records {
				influence := 0.0
				if r.g == 0 {
					influence = influences[i](r)
				}
				oneDraw = append(oneDraw, resample{[]float64{influence}, 1.0 / n})
			}
			draw := summarise(oneDraw, func(value []float64) float64 { return value[0] })

			what := fmt.Sprintf("%+v, output %d: ", opt, i)
			near(t, what+"estimate", v.Estimate, estimates[i], exactly)
			near(t, what+"standard error", v.Distribution.StdDev(), math.Sqrt(n*draw.variance), exactly)
			near(t, what+"skew", v.Skew, n*draw.third/math.Pow(n*draw.variance, 1.5), exactly)
			near(t, what+"units", v.Units, s.rows, 0)
		}
	}
}

func TestAJoinThatFansOutResamplesWholeUnits(t *testing.T) {
	db := open(t, createTable(small)+
		"CREATE OR REPLACE TABLE d AS FROM (VALUES (0, 1), (0, 2), (0, 5), (1, 3), (3, 1), (3, 1), (7, 4)) v(k, z)")

	// The units 0, 1, 3 and 7 have 3, 1, 2 and 1 matches, whose products x * z add up to 8, 6, 18 and 20.
	count := func(w []float64) float64 { return 3*w[0] + w[1] + 2*w[3] + w[7] }
	sum := func(w []float64) float64 {
		if count(w) == 0 {
			return null
		}
		return 8*w[0] + 6*w[1] + 18*w[3] + 20*w[7]
	}

	query := "SELECT count(*), sum(x * z) FROM t JOIN d ON t.k = d.k"
	row := answer(t, db, query, annotation.Options{FanOut: true}, uniform(len(small)))[0]
	resamples := allResamples(len(small))
	sameMoments(t, "count", row.Values[0].Distribution, summarise(resamples, count))
	sameMoments(t, "sum", row.Values[1].Distribution, summarise(resamples, sum))
	near(t, "units", row.Values[0].Units, 4, 0)
}

func TestCentringRemediesCancellation(t *testing.T) {
	const n, shift = 100, 1e9
	records := large(n)
	db := open(t, createTable(records))
	s := totalsOf(records, 0, once(n))
	standardError := math.Sqrt((s.sumXX/n - avgX(s)*avgX(s)) / n)

	for _, query := range []string{
		"SELECT avg(x + 1e9) FROM t",
		"SELECT avg(x + 1e9) FROM t HAVING avg(x + 1e9) > 0",
	} {
		sketch := mustRewrite(t, db, query, annotation.Options{}, uniform(n))
		if _, err := read(t, db, sketch); !errors.Is(err, annotation.ErrCancellation) {
			t.Errorf("%s: got %v, want ErrCancellation", query, err)
		}

		v := answer(t, db, query, annotation.Options{Centre: true}, uniform(n))[0].Values[0]
		near(t, "mean", v.Distribution.Mean()-shift, avgX(s), 1e-6)
		near(t, "standard error", v.Distribution.StdDev(), standardError, exactly)
	}

	// Whole numbers lose no digit, so their variance of 0 is no cancellation.
	v := answer(t, db, "SELECT avg(g + 7) FROM t", annotation.Options{}, uniform(n))[0].Values[0]
	near(t, "standard error of a constant", v.Distribution.StdDev(), 0, 0)
}

func TestRewriteRejectsWhatMomentsCannotTell(t *testing.T) {
	db := open(t, createTable(small))
	for _, query := range []string{
		"SELECT median(x) FROM t",
		"SELECT g, sum(x) FROM t GROUP BY g ORDER BY max(x)",
		"SELECT g, sum(x) FROM t GROUP BY g HAVING sum(x) = 3",
		"SELECT g, sum(x) FROM t GROUP BY g HAVING sum(x) > 3 OR count(*) > 3",
		"SELECT g, sum(x) FROM t GROUP BY g HAVING round(avg(x)) > 3",
	} {
		_, err := rewrite(t, db, query, annotation.Options{}, uniform(len(small)))
		if !errors.Is(err, fault.ErrUnsupported) {
			t.Errorf("%s: got %v, want it unsupported", query, err)
		}
	}
}

func TestTheAnswerKeepsItsOutputsAndOrder(t *testing.T) {
	db := open(t, createTable(small))
	query := "SELECT count(*), g, sum(x) FROM t GROUP BY g HAVING g <> 1 ORDER BY sum(x)"
	sketch := mustRewrite(t, db, query, annotation.Options{}, uniform(len(small)))

	var groups []int
	for _, row := range fetchSketch(t, db, sketch) {
		groups = append(groups, row.group)
	}
	if !slices.Equal(groups, []int{2, 0}) || !slices.Equal(sketch.Estimated, []bool{true, false, true}) {
		t.Errorf("got the groups %v, and the estimated outputs %v", groups, sketch.Estimated)
	}
}
