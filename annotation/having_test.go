package annotation_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/abmq/abmq/annotation"
)

func TestHavingOnACountIsExact(t *testing.T) {
	records := append(large(5), record{1, 3, 2}, record{1, 8, 5}, record{2, 5, 4})
	n := len(records)
	db := open(t, createTable(records))
	resamples := allResamples(n)

	for having, holds := range map[string]func(rows float64) bool{
		"count(*) > 2":             func(rows float64) bool { return rows > 2 },
		"count(*) >= 2":            func(rows float64) bool { return rows >= 2 },
		"count(*) < 5":             func(rows float64) bool { return rows < 5 },
		"count(*) BETWEEN 2 AND 4": func(rows float64) bool { return 2 <= rows && rows <= 4 },
	} {
		selected := func(s totals) float64 {
			if !holds(s.rows) {
				return null
			}
			return sumX(s)
		}

		query := "SELECT g, sum(x) FROM t GROUP BY g HAVING " + having
		rows := answer(t, db, query, annotation.Options{}, uniform(n))
		for g := range 3 {
			row := rows[g]
			what := fmt.Sprintf("%s, group %d", having, g)
			if row.InAnswer != holds(totalsOf(records, g, once(n)).rows) {
				t.Errorf("%s: InAnswer is %v", what, row.InAnswer)
			}

			want := summarise(resamples, ofGroup(records, g, selected))
			near(t, what, row.Exists, want.probability, exactly)
			sameMoments(t, what+", selected", row.Values[0].Selected, want)
			sameMoments(t, what, row.Values[0].Distribution, summarise(resamples, ofGroup(records, g, sumX)))
		}
	}
}

func TestHavingOnAMeanTruncatesANormal(t *testing.T) {
	const n = 400
	records := large(n)
	db := open(t, createTable(records))
	s := totalsOf(records, 0, once(n))
	standardError := math.Sqrt((s.sumXX/n - avgX(s)*avgX(s)) / n)

	for _, z := range []float64{-30, -1, 0.5, 30} {
		query := fmt.Sprintf("SELECT avg(x) FROM t HAVING avg(x) > %v", avgX(s)+z*standardError)
		row := answer(t, db, query, annotation.Options{}, uniform(n))[0]
		above := math.Erfc(z/math.Sqrt2) / 2
		near(t, query, row.Exists, above, 1e-4)

		if math.Abs(z) < 2 {
			density := math.Exp(-z*z/2) / math.Sqrt(2*math.Pi)
			near(t, query, row.Values[0].Selected.Mean(), avgX(s)+standardError*density/above, 1e-3)
		}
	}
}

func TestASmallGroupNearAThresholdIsNotNormal(t *testing.T) {
	db := open(t, createTable(small))
	query := "SELECT g, sum(x) FROM t GROUP BY g HAVING avg(x) > 4.5"
	sketch := mustRewrite(t, db, query, annotation.Options{}, uniform(len(small)))
	if _, err := read(t, db, sketch); !errors.Is(err, annotation.ErrNotNormal) {
		t.Errorf("got %v, want ErrNotNormal", err)
	}
}

func TestAnUnlikelyRowGetsNoValues(t *testing.T) {
	db := open(t, createTable(small))
	query := "SELECT g, sum(y) FROM t GROUP BY g HAVING count(*) > 3"
	sketch := mustRewrite(t, db, query, annotation.Options{}, uniform(len(small)))

	// Four of eight draws hit the group of two units with probability 0.114, and that of one with 0.011.
	for _, r := range fetchSketch(t, db, sketch) {
		row, err := sketch.Read(r.moments, nil, 0.05)
		check(t, err)
		if (row.Values == nil) != (r.group == 2) {
			t.Errorf("group %d has the probability %v, and %d values", r.group, row.Exists, len(row.Values))
		}
	}
}
