package bounder

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"
	"pgregory.net/rapid"

	"github.com/abmq/abmq/internal/testkit/seeded"
)

func sumsOf(values []float64) Sums {
	return Sums{float64(len(values)), floats.Sum(values), floats.Dot(values, values), slices.Min(values), slices.Max(values)}
}

// populations are hard ones, with NaN for a row of another group.
func populations() map[string][]float64 {
	const n = 1024
	out := map[string][]float64{}
	for i := range n {
		pick := func(condition bool, a, b float64) float64 { return map[bool]float64{true: a, false: b}[condition] }
		for name, x := range map[string]float64{
			"one huge outlier": pick(i == 0, 1e6, float64(i%10)), "two points": float64(i % 2), "lopsided points": pick(i%50 == 0, -1, 0),
			"negative mean": -math.Exp(float64(i) / 200), "rare group": pick(i%40 == 0, float64(i%7), math.NaN()), "ties": float64(min(i%9, 3)),
		} {
			out[name] = append(out[name], x)
		}
	}
	return out
}

// An adversary stops as soon as a bound misses, and the size of the group is unknown.
func TestBoundsHoldUnderOptionalStopping(t *testing.T) {
	const delta, shuffles = 0.05, 2000
	ends := []int{8, 16, 32, 64, 128, 256, 512, 720, 1000}
	for kind, rows := range populations() {
		members := slices.DeleteFunc(slices.Clone(rows), math.IsNaN)
		truth, random, missed := sumsOf(members), rand.New(rand.NewPCG(7, 7)), map[string]float64{}
		allRounds := math.Log(4 / delta)
		eachRound := allRounds + math.Log(float64(len(ends)))
		for range shuffles {
			random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
			s, start, failed := Sample{Low: truth.Min, High: truth.Max, Guess: (truth.Min + truth.Max) / 2}, 0, map[string]bool{}
			var seen []float64
			for _, end := range ends {
				if batch := slices.DeleteFunc(slices.Clone(rows[start:end]), math.IsNaN); len(batch) > 0 {
					s.Sums, s.Batches, seen = s.Plus(sumsOf(batch)), append(s.Batches, sumsOf(batch)), append(seen, batch...)
				}
				slices.Sort(seen)
				s.Fewest, s.Most = Count(s.N, float64(end), float64(len(rows)), eachRound)
				start, s.Tail = end, min(math.Floor(Slack(s.N, eachRound)+2), s.N)
				s.Bottom, s.Top = floats.Sum(seen[:int(s.Tail)]), floats.Sum(seen[int(s.N-s.Tail):])
				for _, name := range Names {
					b, _ := Named(name)
					lower, upper := b.Mean(s, map[bool]float64{true: allRounds, false: eachRound}[b.Anytime])
					mean := truth.Sum / truth.N
					failed[name] = failed[name] || !(lower <= mean+1e-9 && mean-1e-9 <= upper) || truth.N < s.Fewest || truth.N > s.Most
				}
			}
			for name, failure := range failed {
				if failure {
					missed[name]++
				}
			}
		}
		for name, n := range missed {
			if n > delta*shuffles {
				t.Errorf("%s, %s: missed in %v of %d shuffles", name, kind, n, shuffles)
			}
		}
	}
}

func TestCountAgainstTheHypergeometricDistribution(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		population := rapid.IntRange(2, 3000).Draw(t, "population")
		kind, read := rapid.IntRange(0, population).Draw(t, "kind"), rapid.IntRange(0, population).Draw(t, "read")
		surprise := rapid.Float64Range(0.1, 20).Draw(t, "surprise")
		ways := func(n, k int) float64 { return combin.LogGeneralizedBinomial(float64(n), float64(k)) }
		var above, below float64
		for seen := max(0, read+kind-population); seen <= min(read, kind); seen++ {
			p := math.Exp(ways(kind, seen) + ways(population-kind, read-seen) - ways(population, read))
			if fewest, most := Count(float64(seen), float64(read), float64(population), surprise); fewest > float64(kind) {
				above += p
			} else if most < float64(kind) {
				below += p
			}
		}
		if max(above, below) > math.Exp(-surprise) {
			t.Errorf("the bounds miss with probabilities %v and %v", above, below)
		}
	})
}

func TestBoundersRankAsPublished(t *testing.T) {
	random, s := rand.New(rand.NewPCG(1, 1)), Sample{Low: -1000, High: 2000, Fewest: 1e8, Most: 1e8, Guess: 500}
	for n := 100; n < 100_000; n *= 2 {
		batch := make([]float64, n)
		for i := range batch {
			batch[i] = 30 * random.ExpFloat64()
		}
		s.Sums, s.Batches = s.Plus(sumsOf(batch)), append(s.Batches, sumsOf(batch))
	}
	narrower := 0.0
	for _, name := range Names[:5] {
		b, _ := Named(name)
		lower, upper := b.Mean(s, 36)
		if upper-lower <= narrower || lower > 30 || upper < 30 {
			t.Errorf("%s: got [%v, %v], after a width of %v", name, lower, upper, narrower)
		}
		narrower = upper - lower
	}
}
