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
	mostSubsamples, fewestSubsamples = 100, 30
	sizes                            = 3
	// A deviation or spread passes if it falls or is at most small. At the
	// largest size, a share mostClose of the widths must be within near of the truth.
	small, near, mostClose = 0.2, 0.5, 0.95
	// fewestInSubsample is the least units of a stratum in the smallest subsample.
	fewestInSubsample = 5
	subsampleTrials   = 200
)

// Step is how the bootstrap does on subsamples of one size, beside the true
// width of the estimate's interval, which those subsamples show together.
type Step struct {
	Units int64
	// Deviation is the relative error of the mean of the bootstrap's widths, and Spread their relative standard deviation.
	Deviation, Spread float64
	// Close is the share of those widths that are within half of the true one.
	Close float64
}

// Passes reports whether the bootstrap improves with the size, and ends close to the truth.
func Passes(steps []Step) bool {
	for i, s := range steps[1:] {
		if !(s.Deviation < steps[i].Deviation || s.Deviation <= small) || !(s.Spread < steps[i].Spread || s.Spread <= small) {
			return false
		}
	}
	return steps[len(steps)-1].Close >= mostClose
}

// Diagnose returns the steps of each value of each root, for intervals of this confidence.
func Diagnose(ctx context.Context, job Job, confidence float64) ([][][]Step, error) {
	c := job.Circuit
	if c.Products() {
		return nil, fault.Unsupported("diagnosing a join of two samples")
	}
	p, n := newPartition(c, job.Seed), int64(mostSubsamples)
	for _, urn := range p.urns {
		if urn.Units > 0 {
			n = min(n, urn.Units/(fewestInSubsample<<(sizes-1)))
		}
	}
	if n < fewestSubsamples {
		return nil, fault.New(fault.ErrUnsupported, "the diagnostic needs at least %d sampled rows or clusters in each stratum: use a larger sample",
			fewestSubsamples*fewestInSubsample<<(sizes-1))
	}
	values := len(c.Blocks[0].Values)
	out := make([][][]Step, len(c.Roots()))
	for size := range sizes {
		subsets := p.subsets(int(n), int(n)<<(sizes-1-size))
		// estimates and widths are by subset, then by root and value.
		estimates, widths := make([][][]float64, n), make([][]float64, n)
		width := min(subsetWidth(job, sum(subsets[0].sizes)), subsampleTrials)
		if err := eachSubset(ctx, job, subsets, width, func(pass *pass, i int) {
			task.Progress(ctx, "diagnosing", (float64(size)+float64(i)/float64(n))/sizes)
			estimates[i] = subsets[i].centre(pass)
			widths[i] = subsets[i].widths(pass, width, confidence, circuit.Mix(circuit.Mix(uint64(job.Seed), uint64(size)), uint64(i)))
		}); err != nil {
			return nil, err
		}
		for root := range out {
			out[root] = append(out[root], make([][]Step, values-len(out[root]))...)
			for j := range values {
				points, guesses := make([]float64, n), make([]float64, n)
				for i := range points {
					points[i], guesses[i] = estimates[i][root][j], widths[i][root*values+j]
				}
				out[root][j] = append(out[root][j], judge(sum(subsets[0].sizes), intervalWidth(points, confidence), guesses))
			}
		}
	}
	return out, nil
}

// widths returns the width of the bootstrap's interval on the subset, for each value of each root.
func (s subset) widths(p *pass, width int, confidence float64, seed uint64) []float64 {
	values := len(s.c.Blocks[0].Values)
	replicates := make([][]float64, len(s.c.Roots())*values)
	for first := 0; first < subsampleTrials && p.ctx.Err() == nil; first += width {
		n := min(width, subsampleTrials-first)
		if s.resample(p, n, func(stratum int) int64 { return s.sizes[stratum] }, circuit.Mix(seed, uint64(first))); p.ctx.Err() != nil {
			break
		}
		for root, k := range s.c.Roots() {
			state := p.Group(k)
			for j, v := range state.Values {
				for w := range n {
					if state.Drawn[w&formula.Mask(state.Drawn)] > 0 {
						replicates[root*values+j] = append(replicates[root*values+j], v[w&formula.Mask(v)])
					}
				}
			}
		}
	}
	out := make([]float64, len(replicates))
	for i, list := range replicates {
		out[i] = intervalWidth(list, confidence)
	}
	return out
}

// intervalWidth returns the width of the central share of the finite values, or NaN if there are none. It reorders them.
func intervalWidth(values []float64, share float64) float64 {
	values = slices.DeleteFunc(values, func(x float64) bool { return !formula.Finite(x) })
	if len(values) == 0 {
		return math.NaN()
	}
	slices.Sort(values)
	return stat.Quantile((1+share)/2, stat.Empirical, values, nil) - stat.Quantile((1-share)/2, stat.Empirical, values, nil)
}

func judge(units int64, truth float64, widths []float64) Step {
	s := Step{Units: units}
	relative := func(x float64) float64 {
		if x == 0 {
			return 0
		}
		return x / truth
	}
	for _, width := range widths {
		if relative(math.Abs(width-truth)) <= near {
			s.Close++
		}
	}
	mean, deviation := stat.MeanStdDev(widths, nil)
	s.Deviation, s.Spread, s.Close = relative(math.Abs(mean-truth)), relative(deviation), s.Close/float64(len(widths))
	return s
}
