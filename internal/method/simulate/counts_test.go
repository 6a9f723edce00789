package simulate

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func allCounts(s source, urns []Urn, first, width int) (counts [][]uint8) {
	s.start(first, width)
	for i, urn := range urns {
		for unit := range urn.Units {
			counts = append(counts, slices.Clone(s.counts(int32(i), unit)))
		}
	}
	return counts
}

func TestCountsAreMultinomialAtAnySize(t *testing.T) {
	for _, n := range []int64{1, 2, 3, 255, 256, 257, 1000, 40_001} {
		urns := []Urn{{n, n}}
		counts := allCounts(newTree(urns, 1, batchTrials, 1<<20), urns, 0, batchTrials)
		var seen [4]float64
		var squares float64
		for trial := range batchTrials {
			total, firstThird := int64(0), 0.0
			for unit, row := range counts {
				total += int64(row[trial])
				if seen[min(row[trial], 3)]++; int64(unit) < n/3 {
					firstThird += float64(row[trial]) - 1
				}
			}
			if squares += firstThird * firstThird; total != n {
				t.Fatalf("%d units: trial %d has %d draws", n, trial, total)
			}
		}
		all := float64(n * batchTrials)
		for count := 0; count < 3 && n > 1; count++ {
			if p := (distuv.Binomial{N: float64(n), P: 1 / float64(n)}).Prob(float64(count)); math.Abs(seen[count]/all-p) > 4*math.Sqrt(p*(1-p)/all)*math.Sqrt2 {
				t.Errorf("%d units: a share %v are drawn %d times, want %v", n, seen[count]/all, count, p)
			}
		}
		if want := float64(n/3) * (1 - float64(n/3)/float64(n)); math.Abs(squares/batchTrials-want) > 4*want*math.Sqrt(2.0/batchTrials) {
			t.Errorf("%d units: the first third's draws have variance %v, want %v", n, squares/batchTrials, want)
		}
	}
}

func TestCountsSurviveEvictionCompressionAndOtherBatches(t *testing.T) {
	const trials = 300
	urns := []Urn{{70_000, 70_000}, {}, {3, 2}}
	a, err := Augment(t.Context(), urns, trials, 5)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := a.batches[0].bits+a.batches[1].bits, uint((2*70_000+5)*trials); got != want {
		t.Errorf("the counts take %d bits, want %d", got, want)
	}
	restored, err := Restore(urns, trials, a.Bytes())
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Restore(urns, trials, [][]byte{a.Bytes()[0][:999], a.Bytes()[1]}); err == nil {
		t.Error("counts that were cut short were restored")
	}
	const budget = 1 << 18
	for _, first := range []int{32, 288} {
		want, small := allCounts(&reader{Augmentation: restored}, urns, first, 12), newTree(urns, 5, 12, budget)
		small.start(first, 12)
		for i := range int64(3000) {
			if unit := i * 9973 % 70_000; !slices.Equal(small.counts(0, unit), want[unit]) {
				t.Fatalf("unit %d has %v, and stored %v", unit, small.counts(0, unit), want[unit])
			}
		}
		if bytes := len(small.leaves.slots)*small.leaves.size + len(small.draws.slots)*4*small.draws.size; bytes > budget {
			t.Errorf("the tree holds %d bytes", bytes)
		}
	}
}

func TestTreeDoesNotAllocateOnceWarm(t *testing.T) {
	tr, unit := newTree([]Urn{{1_000_003, 1_000_003}}, 1, 64, 0), int64(0)
	tr.start(0, 64)
	next := func() { tr.counts(0, unit); unit = (unit + 99_991) % 1_000_003 }
	for range 100 {
		next()
	}
	if n := testing.AllocsPerRun(100, next); n > 0 {
		t.Errorf("%v allocations for a leaf", n)
	}
}

func TestHilbertOrderStepsToNeighbours(t *testing.T) {
	var points [][3]int
	for i := range 512 {
		points = append(points, [3]int{i % 8, i / 8 % 8, i / 64})
	}
	place := func(p [3]int) uint64 { return hilbert([]uint32{uint32(p[0]), uint32(p[1]), uint32(p[2])}) }
	slices.SortFunc(points, func(a, b [3]int) int { return int(place(a) - place(b)) })
	for i, p := range points[1:] {
		if q := points[i]; math.Abs(float64(p[0]-q[0]))+math.Abs(float64(p[1]-q[1]))+math.Abs(float64(p[2]-q[2])) != 1 {
			t.Fatalf("%v follows %v", p, q)
		}
	}
}
