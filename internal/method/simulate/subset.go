package simulate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

// partition deals the units of each stratum, in a random order, into disjoint subsets.
type partition struct {
	c    *circuit.Circuit
	urns []Urn
	// places gives each cell's place in its stratum's order.
	places []int64
}

func newPartition(c *circuit.Circuit, seed int64) *partition {
	p := &partition{c: c, urns: Urns(c.Designs), places: make([]int64, len(c.Cells))}
	random, orders := rand.New(rand.NewPCG(uint64(seed), 11)), make([][]int, len(p.urns))
	for i, urn := range p.urns {
		orders[i] = random.Perm(int(urn.Units))
	}
	for i, cell := range c.Cells {
		p.places[i] = int64(orders[cell.Stratum][c.Units[i]])
	}
	return p
}

// subset is one of the equal parts into which a partition can be cut.
type subset struct {
	*partition
	// starts and sizes give its places in each stratum.
	starts, sizes []int64
	terms         schedule
}

// subsets returns the first so many of all the parts.
func (p *partition) subsets(n, all int) []subset {
	out := make([]subset, n)
	for i := range out {
		out[i] = subset{partition: p, terms: make(schedule, len(p.c.Blocks))}
		for _, urn := range p.urns {
			start := (int64(i)*urn.Units + int64(all) - 1) / int64(all)
			end := (int64(i+1)*urn.Units + int64(all) - 1) / int64(all)
			out[i].starts, out[i].sizes = append(out[i].starts, start), append(out[i].sizes, end-start)
		}
	}
	const every = -1
	for id, terms := range newSchedule(p.c) {
		for _, t := range terms {
			part := every
			for _, cell := range p.c.Term(t).Cells {
				if cell == circuit.Certain {
					continue
				}
				if own := int(p.places[cell] * int64(all) / p.urns[p.c.Cells[cell].Stratum].Units); part == every {
					part = own
				} else if own != part {
					part = all
				}
			}
			for i := max(part, 0); i < n && (i == part || part == every); i++ {
				out[i].terms[id] = append(out[i].terms[id], t)
			}
		}
	}
	return out
}

// centre returns each root's values on the subset itself, weighted up to the whole sample.
func (s subset) centre(p *pass) [][]float64 {
	p.run(s.terms, 1, func(cell int32, into semiring.Vector) {
		stratum := s.c.Cells[cell].Stratum
		into[0] = float64(s.urns[stratum].Units) / float64(s.sizes[stratum])
	})
	values := make([][]float64, len(s.c.Roots()))
	for i, k := range s.c.Roots() {
		state := p.Group(k)
		for _, v := range state.Values {
			if values[i] = append(values[i], v[0]); state.Drawn[0] == 0 {
				values[i][len(values[i])-1] = math.NaN()
			}
		}
	}
	return values
}

// resample evaluates so many trials that each draw draws(stratum) times from the
// subset's units, weighted up to the whole sample.
func (s subset) resample(p *pass, width int, draws func(stratum int) int64, seed uint64) {
	counts := make([][]int32, len(s.urns))
	for stratum, size := range s.sizes {
		counts[stratum] = multinomials(size, draws(stratum), width, circuit.Mix(seed, uint64(stratum)))
	}
	p.run(s.terms, width, func(cell int32, into semiring.Vector) {
		stratum := s.c.Cells[cell].Stratum
		scale := float64(s.urns[stratum].Units) / float64(draws(int(stratum)))
		for i, count := range counts[stratum][int(s.places[cell]-s.starts[stratum])*width:][:width] {
			into[i] = scale * float64(count)
		}
	})
}

// multinomials returns, unit after unit, the counts of so many draws in each of
// some trials. Most come from Poisson counts, which are multinomial given their
// total; the few draws that the total lacks are then thrown one by one.
func multinomials(units, draws int64, trials int, seed uint64) []int32 {
	if units == 0 {
		return nil
	}
	const levels = 1 << 12
	counts, totals, random := make([]int32, units*int64(trials)), make([]int64, trials), rand.New(rand.NewPCG(seed, 13))
	if mean := (float64(draws) - 6*math.Sqrt(float64(draws))) / float64(units); mean > 1 {
		law := semiring.Poisson(mean)
		for i := range law.P[1:] {
			law.P[i+1] += law.P[i]
		}
		var guide [levels]int32
		for level := range guide {
			i, _ := slices.BinarySearch(law.P, float64(level)/levels)
			guide[level] = int32(i)
		}
		for i := range counts {
			u := random.Float64()
			j := int(guide[int(u*levels)])
			for j < len(law.P)-1 && law.P[j] < u {
				j++
			}
			counts[i] = int32(law.First + j)
			totals[i%trials] += int64(counts[i])
		}
	}
	for trial, total := range totals {
		for ; total < draws; total++ {
			counts[random.Int64N(units)*int64(trials)+int64(trial)]++
		}
	}
	return counts
}

// subsetWidth returns the trials of a batch on subsets of so many units.
func subsetWidth(job Job, units int64) int {
	const mostWorkers = 8 // Fixed, so that the results do not depend on the cores.
	return min(max(job.Budget/mostWorkers/(worldBytes(job.Circuit)+4*int(units)), 1), batchTrials)
}

func eachSubset(ctx context.Context, job Job, subsets []subset, width int, work func(p *pass, i int)) error {
	return task.Parallel(ctx, len(subsets), func() func(int) {
		p := newPass(ctx, job.Circuit, job.Sample, width)
		return func(i int) { work(p, i) }
	})
}
