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
	fewestLittle, fewestPerStratum = 2000, 100
)

// Parts returns into how many subsets the bag of little bootstraps cuts a sample.
func Parts(urns []Urn) int {
	var units int64
	fewest := int64(math.MaxInt64)
	for _, urn := range urns {
		if units += urn.Units; urn.Units > 0 {
			fewest = min(fewest, urn.Units)
		}
	}
	return int(max(min(int64(math.Pow(float64(units), 1-littlePower)), units/fewestLittle, fewest/fewestPerStratum), 1))
}

// Little is the bag of little bootstraps (Kleiner, Talwalkar, Sarkar and Jordan,
// "The Big Data Bootstrap", 2012). Each trial draws a whole sample's worth of
// units from one small subset. Its deviation from that subset's own answer is
// then added to the answer of the whole sample.
func Little(ctx context.Context, job Job) error {
	c := job.Circuit
	if b := c.Blocks[0]; b.Bag && len(b.Scans) > 0 || len(b.Group.Conditions) > 0 || b.Limited() || b.Bag && len(b.Term.Conditions) > 0 || c.Products() {
		return fault.Unsupported("a query that selects its rows by their estimates or joins two samples, which a small subset cannot stand in for,")
	}
	p := newPartition(c, job.Seed)
	parts := Parts(p.urns)
	subsets := p.subsets(min(parts, mostLittle, job.Trials), parts)
	width := subsetWidth(job, sum(subsets[0].sizes))
	own := make([]semiring.State, len(c.Roots()))
	for i, k := range c.Roots() {
		own[i] = job.Sample.BeforeLimit(k)
	}
	return eachSubset(ctx, job, subsets, width, func(pass *pass, i int) {
		task.Progress(ctx, "simulating", float64(i)/float64(len(subsets)))
		centres := subsets[i].centre(pass)
		for first, end := i*job.Trials/len(subsets), (i+1)*job.Trials/len(subsets); first < end && ctx.Err() == nil; first += width {
			n := min(width, end-first)
			if subsets[i].resample(pass, n, func(stratum int) int64 { return p.urns[stratum].Draws }, circuit.Mix(uint64(job.Seed), uint64(first))); ctx.Err() != nil {
				return
			}
			for root, k := range c.Roots() {
				state := semiring.State{Drawn: own[root].Drawn, Times: own[root].Times, Values: pass.Zeros(len(own[root].Values))}
				for j, values := range pass.Group(k).Values {
					for w := range n {
						state.Values[j][w] = own[root].Values[j][0] + values[w&formula.Mask(values)] - centres[root][j]
					}
				}
				job.Record(root, first, n, state)
			}
		}
	})
}

func sum(values []int64) (total int64) {
	for _, value := range values {
		total += value
	}
	return total
}
