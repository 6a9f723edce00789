package simulate

import (
	"context"
	"math"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

const (
	// A little bootstrap has n^littlePower units, and there are at most mostLittle.
	littlePower = 0.8
	mostLittle  = 20
	// Each has at least fewestLittle units, and fewestPerStratum of every stratum.
	fewestLittle     = 2000
	fewestPerStratum = 100
)

// Parts returns into how many subsets the bag of little bootstraps cuts a sample.
func Parts(urns []Urn) int {
	var units int64
	for _, urn := range urns {
		units += urn.Units
	}

	wanted := int64(math.Pow(float64(units), 1-littlePower))
	possible := min(units/fewestLittle, smallestUrn(urns)/fewestPerStratum)
	return int(max(min(wanted, possible), 1))
}

// smallestUrn returns the fewest units of an urn that has any, or the greatest int64 if none has.
func smallestUrn(urns []Urn) int64 {
	fewest := int64(math.MaxInt64)
	for _, urn := range urns {
		if urn.Units > 0 {
			fewest = min(fewest, urn.Units)
		}
	}
	return fewest
}

// Little is the bag of little bootstraps (Kleiner, Talwalkar, Sarkar and Jordan,
// "The Big Data Bootstrap", 2012). Each trial draws a whole sample's worth of
// units from one small subset. Its deviation from that subset's own answer is
// then added to the answer of the whole sample.
func Little(ctx context.Context, job Job) error {
	c := job.Circuit
	if selectsByEstimates(c.Blocks[0]) || c.MultipliesUnits() {
		return fault.Unsupported("a query that selects its rows by their estimates or joins two samples, " +
			"which a small subset cannot stand in for,")
	}

	partition := newPartition(c, job.Seed)
	parts := Parts(partition.urns)
	subsets := partition.subsets(min(parts, mostLittle, job.Trials), parts)

	b := bag{Job: job, width: subsetWidth(job, subsets[0].units())}
	for _, urn := range partition.urns {
		b.draws = append(b.draws, urn.Draws)
	}
	b.whole = make([]semiring.State, len(c.Roots()))
	for root, group := range c.Roots() {
		b.whole[root] = job.Sample.BeforeLimit(group)
	}

	n := len(subsets)
	return eachSubset(ctx, job, n, b.width, func(p *pass, i int) {
		task.Progress(ctx, "simulating", float64(i)/float64(n))
		b.simulate(p, subsets[i], i*job.Trials/n, (i+1)*job.Trials/n)
	})
}

// selectsByEstimates reports whether more than having a sampled row in its group decides how often a row is shown.
func selectsByEstimates(b *circuit.Block) bool {
	uncertainRows := b.Bag && (len(b.Scans) > 0 || len(b.Term.Conditions) > 0)
	return uncertainRows || len(b.Group.Conditions) > 0 || b.Limited()
}

// bag is what the little bootstraps of a job share.
type bag struct {
	Job
	width int
	// draws holds those of a whole sample, by stratum.
	draws []int64
	// whole holds each root's state on the whole sample.
	whole []semiring.State
}

// simulate runs the trials from first up to end on one subset.
func (b *bag) simulate(p *pass, s subset, first, end int) {
	own := s.estimates(p)
	for ; first < end && p.ctx.Err() == nil; first += b.width {
		n := min(b.width, end-first)
		if !s.resample(p, n, b.draws, circuit.Mix(uint64(b.Seed), uint64(first))) {
			return
		}

		for root, group := range b.Circuit.Roots() {
			whole := b.whole[root]
			shifted := p.Zeros(len(whole.Values))
			for j, values := range p.Group(group).Values {
				for w := range n {
					shifted[j][w] = whole.Values[j][0] + values[w&formula.Mask(values)] - own[root][j]
				}
			}
			b.Record(root, first, n, semiring.State{Drawn: whole.Drawn, Times: whole.Times, Values: shifted})
		}
	}
}
