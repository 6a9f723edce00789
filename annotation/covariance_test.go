package annotation_test

import (
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/sample/design"
)

// groupCovariances returns the variance of an output in group 0, and its covariance with that in group 1.
func groupCovariances(t *testing.T, db *database.DB, sketch *annotation.Sketch, output int) (variance, cov float64) {
	t.Helper()
	rows, err := read(t, db, sketch)
	check(t, err)
	a, b := rows[0].Values[output].Influence, rows[1].Values[output].Influence
	variance = a.Variance

	for _, x := range a.Totals {
		for _, y := range b.Totals {
			if x.Part == y.Part {
				cov += sketch.Sign() * x.Value * y.Value
			}
		}
	}
	if !sketch.SharesUnits() {
		return variance, cov
	}

	if a.Group > b.Group {
		a, b = b, a
	}
	for _, row := range fetch(t, db, sketch.Cross(b.Group)) {
		if pair := floats(row); pair[0] == a.Group && pair[1] == b.Group {
			cov += sketch.Covariance(output, pair, a, b)
		}
	}
	return variance, cov
}

// createTags puts the units 0, 3 and 5 in both groups, and 3 twice in one of them.
const createTags = `CREATE OR REPLACE TABLE tags AS FROM (VALUES
	(0, 0), (1, 0), (3, 0), (3, 0), (5, 0), (0, 1), (3, 1), (5, 1), (6, 1), (7, 1)) v(k, tag);`

func TestGroupsCovaryAsInAllResamples(t *testing.T) {
	db := open(t, createTable(layered)+createStrata+createTags)
	byGroup := [2]statistic{sumOrZero(layered, 0), sumOrZero(layered, 1)}
	byTag := [2]statistic{
		func(w []float64) float64 { return 1*w[0] + 2*w[1] + 2*9*w[3] + 8*w[5] },
		func(w []float64) float64 { return 1*w[0] + 9*w[3] + 8*w[5] + 5*w[6] + 20*w[7] },
	}

	for _, c := range []struct {
		query  string
		design *design.Design
		strata []int
		sums   [2]statistic
		shares bool
	}{
		{"SELECT g, avg(y), sum(x) FROM t GROUP BY 1", uniform(8), []int{8}, byGroup, false},
		{"SELECT g, avg(y), sum(x) FROM s GROUP BY 1", stratified(), []int{4, 4}, byGroup, false},
		{"SELECT tag, avg(y), sum(x) FROM t JOIN tags USING (k) GROUP BY 1", uniform(8), []int{8}, byTag, true},
		{"SELECT tag, avg(y), sum(x) FROM s JOIN tags USING (k) GROUP BY 1", stratified(), []int{4, 4}, byTag, true},
	} {
		sketch := mustRewrite(t, db, c.query, annotation.Options{FanOut: true, Joint: true}, c.design)
		if sketch.SharesUnits() != c.shares {
			t.Errorf("%s: Shares is %v", c.query, sketch.SharesUnits())
		}

		stored := false
		check(t, sketch.KeepJoin(func(join *algebra.Query) (string, error) {
			stored = true
			text, _ := backend.Render(join)
			return "(" + text + ")", nil
		}))
		if stored != c.shares {
			t.Errorf("%s: whether the join was stored is %v", c.query, stored)
		}

		resamples := allResamples(c.strata...)
		variance, cov := groupCovariances(t, db, sketch, 1)
		near(t, c.query+": variance", variance, summarise(resamples, c.sums[0]).variance, exactly)
		near(t, c.query+": covariance", cov, covariance(resamples, c.sums[0], c.sums[1]), exactly)
	}
}

// For sums A and B over the join of two samples, AB is unbiased for E[AB]. The pairs of joined rows that share no unit
// are independent, and so give an unbiased estimate of E[A]·E[B]. The difference is unbiased for the covariance.
func TestTwoSampledTablesGiveUnbiasedCovariances(t *testing.T) {
	const n, m = 8, 5
	db := open(t, createTable(layered)+"CREATE OR REPLACE TABLE u AS SELECT j FROM range(5) r(j)")

	type joined struct{ k, j int }
	var rows [2][]joined
	for k := range n {
		for j := range min(k+1, m) {
			rows[(k+j)%2] = append(rows[(k+j)%2], joined{k, j})
		}
	}
	unbiased := func(first, second []joined) (estimate float64) {
		for _, a := range first {
			for _, b := range second {
				product := layered[a.k].x * float64(a.j) * layered[b.k].x * float64(b.j)
				estimate += product
				if a.k != b.k && a.j != b.j {
					estimate -= product * n / (n - 1) * m / (m - 1)
				}
			}
		}
		return estimate
	}

	query := "SELECT (k + j) % 2, sum(x * j) FROM t JOIN u ON j <= k GROUP BY 1"
	designs := []*design.Design{uniform(n).Corrected(true, false), uniform(m).Corrected(true, false)}
	opt := annotation.Options{FanOut: true, Joint: true}
	variance, cov := groupCovariances(t, db, mustRewrite(t, db, query, opt, designs...), 0)
	near(t, "variance", variance, unbiased(rows[0], rows[0]), exactly)
	near(t, "covariance", cov, unbiased(rows[0], rows[1]), exactly)

	standardError := answer(t, db, query, opt, designs...)[0].Values[0].Distribution.StdDev()
	near(t, "variance of the distribution", standardError*standardError, unbiased(rows[0], rows[0]), exactly)
}
