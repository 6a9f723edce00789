package semiring_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/lineage"
	"github.com/abmq/abmq/semiring"
)

const table = `CREATE TABLE t AS FROM (VALUES (0, 1.0::DOUBLE), (0, 4), (0, 9), (1, 3), (1, 7)) v(g, x)`

// rows repeats the table.
var rows = []struct {
	g int32
	x float64
}{{0, 1}, {0, 4}, {0, 9}, {1, 3}, {1, 7}}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// load returns the circuit of a query over t, and an evaluator that has seen all of it on the sample.
func load(t *testing.T, db *database.DB, query string) (*circuit.Circuit, *semiring.Evaluator) {
	t.Helper()
	designs := []*design.Design{design.Uniform(fixture.Table(t, db, "t"), int64(len(rows)), 0)}
	forms := must(rewrite.Apply(fixture.Plan(t, db, query), rewrite.Options{Sampled: design.Tables(designs)}))
	program := must(lineage.Compile(forms[len(forms)-1], designs, lineage.Options{}))

	text, _ := backend.Render(program.Query)
	fetched := must(db.Engine.DB.Query(text))
	defer fetched.Close()
	c := must(program.Load(t.Context(), fetched))

	sample := semiring.OnSample(c, formula.DecimalTie)
	for _, group := range c.Roots() {
		sample.BeforeLimit(group)
	}
	return c, sample
}

// resample returns, in ascending order, the x that a world has in the group g, and those that it has in the other.
func resample(c *circuit.Circuit, worlds *semiring.Worlds, w int, g int32) (own, other []float64) {
	for cell, unit := range c.Units {
		copies := slices.Repeat([]float64{rows[unit].x}, int(worlds.Weights[cell][w]))
		if rows[unit].g == g {
			own = append(own, copies...)
		} else {
			other = append(other, copies...)
		}
	}
	slices.Sort(own)
	slices.Sort(other)
	return own, other
}

func median(sorted []float64) float64 { return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2 }

func meanOf(own, other []float64) float64 { return stat.Mean(slices.Concat(own, other), nil) }

// directly gives, for each query, the value of a group that has rows, and whether the group is in the answer.
var directly = map[string]func(own, other []float64) (float64, bool){
	`SELECT g, var_pop(x) + avg(x) FROM t GROUP BY g`: func(own, _ []float64) (float64, bool) {
		return stat.PopVariance(own, nil) + stat.Mean(own, nil), true
	},
	`SELECT g, sum(x) FROM t GROUP BY g HAVING count(*) > 2`: func(own, _ []float64) (float64, bool) {
		return floats.Sum(own), len(own) > 2
	},
	`SELECT g, median(x) + 100 * min(x) FROM t GROUP BY g`: func(own, _ []float64) (float64, bool) {
		return median(own) + 100*own[0], true
	},
	`SELECT g, median(x - (SELECT avg(x) FROM t)) FROM t GROUP BY g`: func(own, other []float64) (float64, bool) {
		return median(own) - meanOf(own, other), true
	},
	`SELECT g, count(*) FROM t WHERE x > (SELECT avg(x) FROM t) GROUP BY g`: func(own, other []float64) (float64, bool) {
		n := floats.Count(func(x float64) bool { return x > meanOf(own, other) }, own)
		return float64(n), n > 0
	},
	`SELECT g, sum(a.x * b.x) FROM t a JOIN t b USING (g) GROUP BY g`: func(own, _ []float64) (float64, bool) {
		return floats.Sum(own) * floats.Sum(own), true
	},
	`SELECT g, max(x) FROM t GROUP BY g ORDER BY 2 DESC LIMIT 1`: func(own, other []float64) (float64, bool) {
		return floats.Max(own), len(other) == 0 || floats.Max(own) > floats.Max(other)
	},
	`SELECT g, count(*) FROM t GROUP BY g ORDER BY 2 LIMIT 1 OFFSET 1`: func(own, other []float64) (float64, bool) {
		return float64(len(own)), len(other) > 0 && len(own) > len(other)
	},
}

func inWorld(v semiring.Vector, w int) float64 { return v[min(w, len(v)-1)] }

func TestEveryWorldMatchesDirectComputation(t *testing.T) {
	db := fixture.Open(t, table)
	for query, compute := range directly {
		c, sample := load(t, db, query)
		worlds := semiring.Enumerate(c.Cells, c.Strata, 0, 1000)

		e := sample.Derive()
		e.Weights = worlds.Weights
		e.Begin(len(worlds.Probability))

		for root, group := range c.Roots() {
			state := e.Group(group)
			for w := range worlds.Probability {
				own, other := resample(c, worlds, w, c.PlainOutputs(root)[0].(int32))
				want, present := 0.0, false
				if len(own) > 0 {
					want, present = compute(own, other)
				}

				times, got := inWorld(state.Times, w), inWorld(state.Values[0], w)
				if present != (times == 1) || present && !(math.Abs(got-want) < 1e-12) {
					t.Fatalf("%s on %v and %v: got %v, %v times; want %v, %v", query, own, other, got, times, want, present)
				}
			}
		}
	}
}

func TestHooksReplaceAndWatchSteps(t *testing.T) {
	c, sample := load(t, fixture.Open(t, table), `SELECT count(*) FROM t WHERE x > (SELECT avg(x) FROM t)`)
	root := c.Roots()[0]

	var probed []int32
	e := sample.Derive()
	e.Weigh = func(int, int32) semiring.Vector { return semiring.Widen(e.Take(5), []uint8{1, 2, 3, 4, 5}) }
	e.Probe = func(group int32, _ []semiring.Vector) { probed = append(probed, group) }
	e.Touched = make([]bool, len(c.Blocks))
	e.Given = func(group int32) (semiring.State, bool) {
		once, average := semiring.Vector{1}, semiring.Vector{0, 2, 5, 8, 10}
		return semiring.State{Drawn: once, Times: once, Values: []semiring.Vector{average}}, group != root
	}

	e.Begin(5)
	if got, want := e.Group(root).Values[0], []float64{1 * 5, 2 * 4, 3 * 2, 4 * 1, 0}; !slices.Equal(got, want) {
		t.Errorf("given the average, the counts are %v, want %v", got, want)
	}
	if !slices.Equal(probed, []int32{root}) || !slices.Equal(e.Touched, []bool{true, false}) {
		t.Errorf("probed %v and touched %v, want only the outer block", probed, e.Touched)
	}

	e.Reduced = func(_ int32, sums []semiring.Vector) ([]int32, bool) {
		floats.AddConst(7, sums[0])
		return nil, true
	}
	e.Begin(5)
	if got := e.Group(root).Values[0]; !slices.Equal(got, []float64{7, 7, 7, 7, 7}) {
		t.Errorf("with reduced terms, the counts are %v, want 7", got)
	}
}

func TestTiesOnTheSampleAreNoticed(t *testing.T) {
	db := fixture.Open(t, table)
	for threshold, want := range map[string]bool{"4.8": true, "4.7": false} {
		if _, sample := load(t, db, `SELECT avg(x) FROM t HAVING avg(x) > `+threshold); sample.Tied != want {
			t.Errorf("4.8 against %s: Tied is %v", threshold, sample.Tied)
		}
	}
}
