package simulate

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

// These keep apart the random streams that come from one seed.
const (
	partitionStream   = 11
	multinomialStream = 13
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

	random := rand.New(rand.NewPCG(uint64(seed), partitionStream))
	orders := make([][]int, len(p.urns))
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
	// terms holds those whose units are all in the subset.
	terms schedule
}

// subsets cuts the sample into so many parts, and returns the first n.
func (p *partition) subsets(n, parts int) []subset {
	out := make([]subset, n)
	for i := range out {
		out[i] = p.emptySubset(int64(i), int64(parts))
	}

	for block, terms := range newSchedule(p.c) {
		for _, term := range terms {
			first, end := p.partsWith(term, parts)
			for i := first; i < min(end, n); i++ {
				out[i].terms[block] = append(out[i].terms[block], term)
			}
		}
	}
	return out
}

// emptySubset returns the numbered part, without its terms.
func (p *partition) emptySubset(part, parts int64) subset {
	s := subset{partition: p, terms: make(schedule, len(p.c.Blocks))}
	for _, urn := range p.urns {
		start := (part*urn.Units + parts - 1) / parts
		end := ((part+1)*urn.Units + parts - 1) / parts
		s.starts = append(s.starts, start)
		s.sizes = append(s.sizes, end-start)
	}
	return s
}

// partsWith returns the range of parts that have all units of a term.
// That is every part if it has no sampled unit, and none if two of them lie in different parts.
func (p *partition) partsWith(term int32, parts int) (first, end int) {
	end = parts
	for _, cell := range p.c.Term(term).Cells {
		if cell == circuit.Certain {
			continue
		}
		part := int(p.places[cell] * int64(parts) / p.urns[p.c.Cells[cell].Stratum].Units)
		first = max(first, part)
		end = min(end, part+1)
	}
	return first, end
}

func (s subset) units() (total int64) {
	for _, size := range s.sizes {
		total += size
	}
	return total
}

// estimates returns each root's values on the subset itself, weighted up to the whole sample.
// They are NaN for a root that has no rows there.
func (s subset) estimates(p *pass) [][]float64 {
	p.run(s.terms, 1, func(cell int32, into semiring.Vector) {
		stratum := s.c.Cells[cell].Stratum
		into[0] = float64(s.urns[stratum].Units) / float64(s.sizes[stratum])
	})

	values := make([][]float64, len(s.c.Roots()))
	for root, group := range s.c.Roots() {
		state := p.Group(group)
		for _, v := range state.Values {
			x := v[0]
			if state.Drawn[0] == 0 {
				x = math.NaN()
			}
			values[root] = append(values[root], x)
		}
	}
	return values
}

// resample evaluates so many trials that each draw draws[stratum] times from the subset's units, weighted up to the
// whole sample. It returns false if the context has ended.
func (s subset) resample(p *pass, width int, draws []int64, seed uint64) bool {
	counts := make([][]int32, len(s.urns))
	for stratum, size := range s.sizes {
		counts[stratum] = multinomials(size, draws[stratum], width, circuit.Mix(seed, uint64(stratum)))
	}

	return p.run(s.terms, width, func(cell int32, into semiring.Vector) {
		stratum := s.c.Cells[cell].Stratum
		unit := int(s.places[cell] - s.starts[stratum])
		scale := float64(s.urns[stratum].Units) / float64(draws[stratum])
		for i, count := range counts[stratum][unit*width:][:width] {
			into[i] = scale * float64(count)
		}
	})
}

// subsetWidth returns the trials of a batch on subsets of so many units.
func subsetWidth(job Job, units int64) int {
	const (
		mostWorkers = 8 // Fixed, so that the results do not depend on the cores.
		countBytes  = 4
	)

	trialBytes := worldBytes(job.Circuit) + countBytes*int(units)
	return min(max(job.Budget/mostWorkers/trialBytes, 1), batchTrials)
}

// eachSubset works on the numbers below n in parallel, with a pass of this width for each worker.
func eachSubset(ctx context.Context, job Job, n, width int, work func(p *pass, i int)) error {
	return task.Parallel(ctx, n, func() func(int) {
		p := newPass(ctx, job.Circuit, job.Sample, width)
		return func(i int) { work(p, i) }
	})
}
