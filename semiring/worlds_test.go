package semiring

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

func TestWorldsAreMultinomialWithinStrata(t *testing.T) {
	w := Enumerate([]circuit.Cell{{Size: 1}, {Size: 2, Stratum: 1}, {Size: 2}}, []int64{4, 2}, 0, 100)
	if len(w.Probability) != 15 {
		t.Fatalf("got %d worlds, want 15", len(w.Probability))
	}
	for i, p := range w.Probability {
		a, b := w.Weights[0][i], w.Weights[2][i]
		want := 24 / (math.Gamma(a+1) * math.Gamma(b+1) * math.Gamma(5-a-b)) * math.Pow(0.25, 4-b) * math.Pow(0.5, b)
		if math.Abs(p-want) > 1e-15 || w.Weights[1][i] != 2 {
			t.Errorf("world %v, %v, %v has probability %v, want %v", a, w.Weights[1][i], b, p, want)
		}
	}
	if Enumerate([]circuit.Cell{{Size: 1}, {Size: 2}}, []int64{4}, 0, 14) != nil {
		t.Error("more worlds than the limit were listed")
	}
}

// Each partial world allocates one count, and these cells have over 100,000 that lead nowhere.
func TestSearchForWorldsGivesUpEarly(t *testing.T) {
	cells := []circuit.Cell{{Size: 120}, {Size: 130, Stratum: 1}, {Size: 110, Stratum: 2}, {Size: 125, Stratum: 3}}
	var w *Worlds
	if allocations := testing.AllocsPerRun(1, func() { w = Enumerate(cells, []int64{1500, 1500, 1500, 1500}, 1e-6, 4096) }); w != nil || allocations > 100 {
		t.Errorf("got %v after %v allocations", w, allocations)
	}
}

const mostTestCells = 4

// bruteForce follows every sequence of draws, and returns the probability of each world.
// owners gives, for each unit of each stratum, its cell or -1.
func bruteForce(owners [][]int) map[[mostTestCells]float64]float64 {
	var draws [][]int // the units among which each draw chooses
	for _, units := range owners {
		for range units {
			draws = append(draws, units)
		}
	}

	worlds := map[[mostTestCells]float64]float64{}
	var follow func(draws [][]int, world [mostTestCells]float64, p float64)
	follow = func(draws [][]int, world [mostTestCells]float64, p float64) {
		if len(draws) == 0 {
			worlds[world] += p
			return
		}
		for _, cell := range draws[0] {
			next := world
			if cell >= 0 {
				next[cell]++
			}
			follow(draws[1:], next, p/float64(len(draws[0])))
		}
	}
	follow(draws, [mostTestCells]float64{}, 1)
	return worlds
}

func TestEnumerateMatchesEverySequenceOfDraws(t *testing.T) {
	seeded.Check(t, 50, func(t *rapid.T) {
		strata := []int64{rapid.Int64Range(1, 4).Draw(t, "units"), rapid.Int64Range(1, 3).Draw(t, "units")}
		owners := make([][]int, len(strata))

		var cells []circuit.Cell
		for range mostTestCells {
			s := rapid.IntRange(0, 1).Draw(t, "stratum")
			size := rapid.IntRange(0, min(2, int(strata[s])-len(owners[s]))).Draw(t, "size")
			for range size {
				owners[s] = append(owners[s], len(cells))
			}
			if size > 0 {
				cells = append(cells, circuit.Cell{Size: int32(size), Stratum: int32(s)})
			}
		}
		for s := range owners {
			for len(owners[s]) < int(strata[s]) {
				owners[s] = append(owners[s], -1)
			}
		}

		want := bruteForce(owners)
		got := Enumerate(cells, strata, 0, 1000)
		if len(got.Probability) != len(want) {
			t.Fatalf("got %d worlds, want %d", len(got.Probability), len(want))
		}
		for w, p := range got.Probability {
			var world [mostTestCells]float64
			for i := range cells {
				world[i] = got.Weights[i][w]
			}
			if math.Abs(p-want[world]) > 1e-12 {
				t.Fatalf("world %v has probability %v, want %v", world, p, want[world])
			}
		}
	})
}

func TestWorldsWithoutStrataArePoisson(t *testing.T) {
	const least = 1e-9
	worlds := Enumerate([]circuit.Cell{{Size: 1}, {Size: 3}}, nil, least, 1000)
	for w, p := range worlds.Probability {
		want := distuv.Poisson{Lambda: 1}.Prob(worlds.Weights[0][w]) * distuv.Poisson{Lambda: 3}.Prob(worlds.Weights[1][w])
		near(t, "probability", p, want, 1e-7*want)
		if want <= least {
			t.Errorf("a world of probability %v is listed", want)
		}
	}
}
