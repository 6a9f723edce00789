package abmq_test

import (
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq"
)

// TestMomentsMatchEnumeratedWorlds lists all n^n resamples of a tiny table. For
// sums, counts and means the analytic moments are exact, with fan-out too.
func TestMomentsMatchEnumeratedWorlds(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		if err := seed.Value.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	db := openWith(t, `SELECT 1`)
	rapid.Check(t, func(rt *rapid.T) {
		n := rapid.IntRange(1, 5).Draw(rt, "n")
		xs := rapid.SliceOfN(rapid.IntRange(-5, 20), n, n).Draw(rt, "xs")
		members := rapid.IntRange(1, n).Draw(rt, "members")
		copies := rapid.SliceOfN(rapid.IntRange(1, 3), n, n).Draw(rt, "copies")
		var rows []string
		for i, x := range xs {
			rows = append(rows, fmt.Sprintf("%t,%d,%d\n", i < members, x, copies[i]))
		}
		path := filepath.Join(t.TempDir(), "t.csv")
		if err := os.WriteFile(path, []byte("member,x,copies\n"+strings.Join(rows, "")), 0o600); err != nil {
			rt.Fatal(err)
		}
		if _, err := db.Load(t.Context(), abmq.LoadSpec{Files: []string{path}, Replace: true}); err != nil {
			rt.Fatal(err)
		}
		joined := mustQuery(t, db, `SELECT sum(x), count(*) FROM t JOIN range(3) r(i) ON i < copies WHERE member GROUP BY member`, abmq.Resample("t")).Rows[0]
		alone := mustQuery(t, db, `SELECT avg(x) FROM t WHERE member`, abmq.Resample("t")).Rows[0]

		var present float64
		var first, second [3]float64
		worlds := int(math.Pow(float64(n), float64(n)))
		for world := range worlds {
			var sum, count, plain, hits float64
			for range n {
				if i := world % n; i < members {
					sum, count = sum+float64(xs[i]*copies[i]), count+float64(copies[i])
					plain, hits = plain+float64(xs[i]), hits+1
				}
				world /= n
			}
			if hits > 0 {
				present++
				for i, value := range [3]float64{sum, count, plain / hits} {
					first[i], second[i] = first[i]+value, second[i]+value*value
				}
			}
		}
		if want := present / float64(worlds); math.Abs(joined.Exists-want) > 1e-12 {
			rt.Errorf("exists = %v, want %v", joined.Exists, want)
		}
		for i, v := range append(joined.Values, alone.Values...) {
			mean := first[i] / present
			sd := math.Sqrt(max(0, second[i]/present-mean*mean))
			if e := v.Estimate; math.Abs(*e.Mean-mean) > 1e-9 || math.Abs(*e.StdError-sd) > 1e-5 {
				rt.Errorf("output %d is %v ± %v, want %v ± %v", i, *e.Mean, *e.StdError, mean, sd)
			}
		}
	})
}
