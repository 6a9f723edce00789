package quantile

import (
	"math"
	"reflect"
	"testing"

	"github.com/abmq/abmq/internal/testkit/fixture"
)

func TestCurvesAscendOnAnyInput(t *testing.T) {
	db := fixture.Open(t, mixed)
	for _, query := range []string{
		"SELECT max(x) FROM t GROUP BY k",
		"SELECT max(x // 10 * 1e307), max(w) FROM t GROUP BY k",
		"SELECT max(CASE WHEN x > 30 THEN 'inf' WHEN x < -7 THEN '-inf' ELSE round(x) END) FROM t GROUP BY k",
	} {
		for _, g := range fetchAll(t, db, request(t, db, query, shares...), false) {
			for _, c := range g.Curves {
				checkCurve(t, c, false)
				checkCurve(t, c, true)
			}
		}
	}
}

func checkCurve(t *testing.T, c *Curve, discrete bool) {
	t.Helper()
	before := math.Inf(-1)
	for level := -0.1; level < 1.1; level += 0.001 {
		value := c.At(level, discrete)
		if !(value >= before) {
			t.Fatalf("of %v values, %v at %v follows %v", c.count, value, level, before)
		}
		before = value
	}

	least, greatest := c.At(0, discrete), c.At(1, discrete)
	for _, levelError := range []float64{0, 1e-11, 1e-5, levelError(c), 0.2, 5, math.Inf(1)} {
		d := c.Distribution(levelError, discrete)
		if low, high := d.Quantile(0.025), d.Quantile(0.975); !(least <= low && low <= high && high <= greatest) {
			t.Errorf("of %v values at %v ± %v: the interval is %v to %v", c.count, c.share, levelError, low, high)
		}
		if jump := c.Jump(levelError); !(jump >= 0 && jump <= 1) {
			t.Errorf("of %v values at %v ± %v: the jump is %v", c.count, c.share, levelError, jump)
		}
	}
}

func TestJumpAndSize(t *testing.T) {
	db := fixture.Open(t, "CREATE TABLE t AS SELECT (hash(i) % 1000003)::DOUBLE / 1000003 AS u FROM range(50000) r(i)")
	for _, c := range []struct {
		value       string
		least, most float64
	}{{"u", 1e-9, 0.2}, {"17 + (u > 0.501)::INT", 1, 1}, {"17 + (u > 0.6)::INT", 0, 0}} {
		r := request(t, db, "SELECT max("+c.value+") FROM t", 0.5)
		r.Independent = true

		for _, windows := range []bool{false, true} {
			curve := fetchAll(t, db, r, windows)[0].Curves[0]
			if jump := curve.Jump(levelError(curve)); jump < c.least || jump > c.most {
				t.Errorf("%s: the jump is %v", c.value, jump)
			}
			if len(curve.steps) > 170 {
				t.Errorf("%s: %d values are kept", c.value, len(curve.steps))
			}
		}
	}
}

func TestOrderOfRowsDoesNotMatter(t *testing.T) {
	db := fixture.Open(t, mixed+"; CREATE TABLE shuffled AS FROM t ORDER BY hash(x, w)")
	for _, windows := range []bool{false, true} {
		a := fetchAll(t, db, request(t, db, "SELECT max(round(x, 1)) FROM t GROUP BY k", shares...), windows)
		b := fetchAll(t, db, request(t, db, "SELECT max(round(x, 1)) FROM shuffled GROUP BY k", shares...), windows)
		if !reflect.DeepEqual(a, b) {
			t.Errorf("the groups differ, with windows %v", windows)
		}
	}
}
