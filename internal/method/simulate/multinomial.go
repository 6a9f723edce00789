package simulate

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/abmq/abmq/semiring"
)

// multinomials returns, unit after unit, the counts of so many draws in each of
// some trials. Most come from Poisson counts, which are multinomial given their
// total; the few draws that the total lacks are then thrown one by one.
func multinomials(units, draws int64, trials int, seed uint64) []int32 {
	// margin is by how many standard deviations the Poisson total aims below the draws, so as hardly ever to pass them.
	const margin = 6

	if units == 0 {
		return nil
	}
	random := rand.New(rand.NewPCG(seed, multinomialStream))
	counts := make([]int32, units*int64(trials))
	totals := make([]int64, trials)

	if mean := (float64(draws) - margin*math.Sqrt(float64(draws))) / float64(units); mean > 1 {
		var poisson inverseCDF
		poisson.fill(semiring.Poisson(mean))
		for i := range counts {
			counts[i] = poisson.at(random.Float64())
			totals[i%trials] += int64(counts[i])
		}
	}

	for trial, total := range totals {
		for range draws - total {
			counts[random.Int64N(units)*int64(trials)+int64(trial)]++
		}
	}
	return counts
}

const guideLevels = 1 << 12

// inverseCDF turns uniform numbers into those of a count.
type inverseCDF struct {
	first      int
	cumulative []float64
	// guide says where the search starts for each slice of the unit interval, so that it seldom takes a step.
	guide [guideLevels]int32
}

// fill overwrites the count's probabilities.
func (f *inverseCDF) fill(c semiring.Count) {
	f.first = c.First
	f.cumulative = c.P
	for i := 1; i < len(c.P); i++ {
		f.cumulative[i] += f.cumulative[i-1]
	}

	for level := range f.guide {
		i, _ := slices.BinarySearch(f.cumulative, float64(level)/guideLevels)
		f.guide[level] = int32(i)
	}
}

func (f *inverseCDF) at(u float64) int32 {
	i := int(f.guide[int(u*guideLevels)])
	for i < len(f.cumulative)-1 && f.cumulative[i] < u {
		i++
	}
	return int32(f.first + i)
}
