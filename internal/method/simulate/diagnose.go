package simulate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/task"
)

// The settings of Kleiner, Talwalkar, Agarwal, Stoica and Jordan, "A General
// Bootstrap Performance Diagnostic" (2013).
const (
	mostSubsamples   = 100
	fewestSubsamples = 30
	subsampleTrials  = 200

	// The subsamples come in so many sizes, each twice the one before.
	subsampleSizes = 3
	// These are the least units of a stratum in the smallest and in the largest.
	fewestInSmallest = 5
	fewestInLargest  = fewestInSmallest << (subsampleSizes - 1)

	// A deviation or a spread passes if it falls, or is at most smallError.
	smallError = 0.2
	// At the largest size, a share leastClose of the widths must be within closeError of the truth.
	closeError = 0.5
	leastClose = 0.95
)

// Step is how the bootstrap does on subsamples of one size, beside the true
// width of the estimate's interval, which those subsamples show together.
type Step struct {
	Units int64
	// Deviation is the relative error of the mean of the bootstrap's widths,
	// and Spread their relative standard deviation.
	Deviation, Spread float64
	// Close is the share of those widths that are within half of the true one.
	Close float64
}

// Passes reports whether the bootstrap improves with the size, and ends close to the truth.
func Passes(steps []Step) bool {
	improves := func(before, after float64) bool { return after < before || after <= smallError }
	for i, s := range steps[1:] {
		if !improves(steps[i].Deviation, s.Deviation) || !improves(steps[i].Spread, s.Spread) {
			return false
		}
	}
	return steps[len(steps)-1].Close >= leastClose
}

// Diagnose returns the steps of each value of each root, for intervals of this confidence.
func Diagnose(ctx context.Context, job Job, confidence float64) ([][][]Step, error) {
	c := job.Circuit
	if c.MultipliesUnits() {
		return nil, fault.Unsupported("diagnosing a join of two samples")
	}

	partition := newPartition(c, job.Seed)
	n := int(min(mostSubsamples, smallestUrn(partition.urns)/fewestInLargest))
	if n < fewestSubsamples {
		return nil, fault.New(fault.ErrUnsupported,
			"the diagnostic needs at least %d sampled rows or clusters in each stratum: use a larger sample",
			fewestSubsamples*fewestInLargest)
	}

	out := make([][][]Step, len(c.Roots()))
	for root := range out {
		out[root] = make([][]Step, len(c.Blocks[0].Values))
	}

	for size := range subsampleSizes {
		subsets := partition.subsets(n, n<<(subsampleSizes-1-size))
		results, err := bootstrapEach(ctx, job, subsets, size, confidence)
		if err != nil {
			return nil, err
		}

		for root := range out {
			for j := range out[root] {
				step := newStep(results, root, j, confidence)
				step.Units = subsets[0].units()
				out[root][j] = append(out[root][j], step)
			}
		}
	}
	return out, nil
}

// subsampleResult holds what one subsample gives, by root and then by value.
type subsampleResult struct {
	estimates [][]float64
	// widths holds those of the bootstrap's intervals.
	widths [][]float64
}

// bootstrapEach runs a bootstrap on each subsample of the numbered size.
func bootstrapEach(
	ctx context.Context, job Job, subsets []subset, size int, confidence float64,
) ([]subsampleResult, error) {
	batch := min(subsetWidth(job, subsets[0].units()), subsampleTrials)
	seed := circuit.Mix(uint64(job.Seed), uint64(size))

	results := make([]subsampleResult, len(subsets))
	err := eachSubset(ctx, job, len(subsets), batch, func(p *pass, i int) {
		task.Progress(ctx, "diagnosing", (float64(size)+float64(i)/float64(len(subsets)))/subsampleSizes)
		results[i].estimates = subsets[i].estimates(p)

		for _, values := range subsets[i].replicates(p, batch, circuit.Mix(seed, uint64(i))) {
			widths := make([]float64, len(values))
			for j, replicates := range values {
				widths[j] = intervalWidth(replicates, confidence)
			}
			results[i].widths = append(results[i].widths, widths)
		}
	})
	return results, err
}

// replicates bootstraps the subset, so many trials at a time.
// It returns each value of each root in the trials in which the root has rows.
func (s subset) replicates(p *pass, batch int, seed uint64) [][][]float64 {
	out := make([][][]float64, len(s.c.Roots()))
	for root := range out {
		out[root] = make([][]float64, len(s.c.Blocks[0].Values))
	}

	for first := 0; first < subsampleTrials && p.ctx.Err() == nil; first += batch {
		n := min(batch, subsampleTrials-first)
		if !s.resample(p, n, s.sizes, circuit.Mix(seed, uint64(first))) {
			break
		}

		for root, group := range s.c.Roots() {
			state := p.Group(group)
			lists := out[root]
			for j, v := range state.Values {
				for w := range n {
					if state.Drawn[w&formula.Mask(state.Drawn)] > 0 {
						lists[j] = append(lists[j], v[w&formula.Mask(v)])
					}
				}
			}
		}
	}
	return out
}

// intervalWidth returns the width of the central share of the finite values, or NaN if there are none.
// It reorders them.
func intervalWidth(values []float64, share float64) float64 {
	values = slices.DeleteFunc(values, func(x float64) bool { return !formula.Finite(x) })
	if len(values) == 0 {
		return math.NaN()
	}

	slices.Sort(values)
	lower := stat.Quantile((1-share)/2, stat.Empirical, values, nil)
	upper := stat.Quantile((1+share)/2, stat.Empirical, values, nil)
	return upper - lower
}

// newStep compares the bootstrap's widths for one value of one root with the spread of the subsamples' estimates.
func newStep(results []subsampleResult, root, value int, confidence float64) Step {
	estimates := make([]float64, len(results))
	widths := make([]float64, len(results))
	for i, r := range results {
		estimates[i] = r.estimates[root][value]
		widths[i] = r.widths[root][value]
	}

	truth := intervalWidth(estimates, confidence)
	relative := func(x float64) float64 {
		if x == 0 { // No error, even where the true width is 0.
			return 0
		}
		return x / truth
	}

	closeWidths := 0
	for _, width := range widths {
		if relative(math.Abs(width-truth)) <= closeError {
			closeWidths++
		}
	}

	mean, stdDev := stat.MeanStdDev(widths, nil)
	return Step{
		Deviation: relative(math.Abs(mean - truth)),
		Spread:    relative(stdDev),
		Close:     float64(closeWidths) / float64(len(widths)),
	}
}
