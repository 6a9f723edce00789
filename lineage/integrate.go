package lineage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

const (
	// The points of an integration are as many as cheapWork pays for, within these limits.
	fewestPoints, mostPoints = 1024, 4096
	cheapWork                = 2_000_000
	// mostWork bounds the terms that are evaluated at each point.
	mostWork = 4_000_000
	// cachedWork is the number of values per vector of worlds that fit in the processor's caches.
	cachedWork = 1 << 20
)

// points returns the number of points for an integration.
func (r *reduction) points() int {
	return min(max(cheapWork/r.work, fewestPoints), mostPoints) / batchWidth * batchWidth
}

// morePoints returns the number for a second integration, where the first was noisy.
func (r *reduction) morePoints() int {
	const factor = 8
	return min(factor*r.points(), 2*factor*cheapWork/r.work) / batchWidth * batchWidth
}

// noisy reports whether a few points decide the spread of a likely row's value, so that its standard error is uncertain by over 5%.
func (t *table) noisy() bool {
	for _, values := range t.Values {
		var kept []float64
		for w, x := range values {
			if t.Times[w] > 0 && formula.Finite(x) {
				kept = append(kept, x)
			}
		}
		if n := float64(len(kept)); n > 0.3*float64(len(values)) && math.Sqrt((stat.ExKurtosis(kept, nil)+2)/(4*n)) > 0.05 {
			return true
		}
	}
	return false
}

// integrate returns the joint table of some keys, with or without their LIMIT.
func (s *solver) integrate(r *reduction, targets []int32, limit bool, points int) ([]*table, error) {
	columns, batch := 0, min(batchWidth, points)
	for _, k := range targets {
		columns += 2 + len(s.c.Groups[k].Block.Values)
	}
	if r.work > mostWork || int64(points*columns) > task.Fit(s.ctx, 8, mostValues) {
		return nil, errTooLarge
	}
	tables, p := make([]*table, len(targets)), slices.Repeat([]float64{1 / float64(points)}, points)
	for i, k := range targets {
		tables[i] = s.newTable(p, len(s.c.Groups[k].Block.Values))
	}
	width := batch
	for width > 8 && width*(r.held+r.ranked) > cachedWork {
		width /= 2
	}
	keys := make([]*reduced, len(s.c.Groups))
	for k, key := range r.keys {
		keys[k] = key
	}
	plan := newPlan(s.c, r.loose, r.pools)
	var touched [][]bool
	err := task.Parallel(s.ctx, points/batch, func() func(int) {
		w := s.newWorker(keys)
		touched = append(touched, w.Touched)
		evaluate := w.BeforeLimit
		if limit {
			evaluate = w.Group
		}
		return func(number int) {
			w.batch = plan.draw(number, batch)
			for w.first = 0; w.first < batch && s.ctx.Err() == nil; w.first += width {
				w.batch.load(w.Evaluator, w.first, width)
				for i, k := range targets {
					tables[i].set(number*batch+w.first, width, evaluate(k))
				}
			}
		}
	})
	for _, blocks := range touched {
		for b, is := range blocks {
			s.used[integrated][b] = s.used[integrated][b] || is
		}
	}
	return tables, err
}

// worker evaluates a reduction in the worlds of a batch, from the first on.
type worker struct {
	*semiring.Evaluator
	batch *batch
	first int
}

func (s *solver) newWorker(keys []*reduced) *worker {
	w := &worker{Evaluator: s.sample.Derive()}
	w.Touched = make([]bool, len(s.c.Blocks))
	w.Given = func(k int32) (semiring.State, bool) {
		if keys[k] != nil {
			return semiring.State{}, false
		}
		return s.frozen(k)
	}
	w.Reduced = func(k int32, sums []semiring.Vector) ([]int32, bool) {
		if keys[k] == nil {
			return nil, false
		}
		for _, feed := range keys[k].feeds {
			for j, sum := range sums {
				floats.Add(sum, w.batch.sums[feed.pool][feed.first+j][w.first:][:len(sum)])
			}
		}
		return keys[k].terms, true
	}
	return w
}
