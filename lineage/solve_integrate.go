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
	// The points of an integration are as many as cheapWork pays for, from fewestPoints to mostPoints.
	cheapWork    = 2_000_000
	fewestPoints = 1024
	mostPoints   = 4096
	// mostWork bounds the terms that are evaluated at each point.
	mostWork = 4_000_000
	// cachedValues is the number of values that fit in the processor's caches.
	cachedValues = 1 << 20
	// More than manyRows under a LIMIT are first screened at screenPoints.
	manyRows     = 500
	screenPoints = 64
)

// stage says whether groups are evaluated before or after the LIMIT of their own block.
type stage uint8

const (
	beforeLimit stage = iota
	afterLimit
)

// unsolved returns the rows that have no table yet, and their groups.
func (s *solver) unsolved() (rows []int, groups []int32) {
	for row, t := range s.tables {
		if t == nil {
			rows = append(rows, row)
			groups = append(groups, s.c.Roots()[row])
		}
	}
	return rows, groups
}

// integrateRest integrates the rows that have no table yet.
func (s *solver) integrateRest(at stage) error {
	if at == afterLimit && s.thinned() {
		return ErrThinned
	}
	rows, groups := s.unsolved()
	if len(rows) == 0 {
		return nil
	}

	r := s.reduce(groups)
	tables, err := s.integrate(r, at, r.points())
	if err != nil {
		return err
	}
	if r.morePoints() > r.points() && slices.ContainsFunc(tables, (*table).noisy) {
		if finer, err := s.integrate(r, at, r.morePoints()); err == nil { // If they do not fit, the first will do.
			tables = finer
		}
	}

	s.setTables(rows, tables)
	return nil
}

// integrateNearLimit integrates the rows that have no table yet, before a LIMIT that a sweep will apply.
// If they are many, those that are far from the LIMIT get only a few points.
func (s *solver) integrateNearLimit() error {
	if rows, groups := s.unsolved(); len(rows) > manyRows {
		tables, err := s.integrate(s.reduce(groups), beforeLimit, screenPoints)
		if err != nil {
			return err
		}
		s.setTables(rows, tables)
		s.dropTablesNearLimit(rows)
	}
	return s.integrateRest(beforeLimit)
}

func (s *solver) setTables(rows []int, tables []*table) {
	for i, row := range rows {
		s.tables[row] = tables[i]
	}
}

// points returns the number of points for an integration, in whole batches.
func (r *reduction) points() int {
	return wholeBatches(min(max(cheapWork/r.work, fewestPoints), mostPoints))
}

// morePoints returns the number for a second integration, where the first was noisy.
func (r *reduction) morePoints() int {
	const factor = 8
	return wholeBatches(min(factor*r.points(), 2*factor*cheapWork/r.work))
}

func wholeBatches(points int) int { return points / batchWidth * batchWidth }

// cachedWidth returns how many worlds of a batch to evaluate at once, so that their vectors stay in the caches.
func (r *reduction) cachedWidth(batch int) int {
	const narrowest = 8
	width := batch
	for width > narrowest && width*(r.held+r.ranked) > cachedValues {
		width /= 2
	}
	return width
}

// noisy reports whether so few points decide the spread of a likely row's value that its standard error is uncertain.
func (t *table) noisy() bool {
	const (
		likely    = 0.3
		mostError = 0.05
	)
	present := make([]float64, 0, len(t.Times))
	for _, values := range t.Values {
		present = present[:0]
		for w, x := range values {
			if t.Times[w] > 0 && formula.Finite(x) {
				present = append(present, x)
			}
		}

		n := float64(len(present))
		if n <= likely*float64(len(values)) {
			continue
		}
		relativeError := math.Sqrt((stat.ExKurtosis(present, nil) + 2) / (4 * n))
		if relativeError > mostError {
			return true
		}
	}
	return false
}

// integrate returns the tables of a reduction's targets, over the same equally likely points.
// Each batch of points has its own random stream, so the result does not depend on the number of threads.
func (s *solver) integrate(r *reduction, at stage, points int) ([]*table, error) {
	if r.work > mostWork {
		return nil, errTooLarge
	}
	tables, err := s.newPointTables(r.targets, points)
	if err != nil {
		return nil, err
	}

	job := &integration{
		solver:    s,
		stage:     at,
		targets:   r.targets,
		tables:    tables,
		groups:    make([]*reducedGroup, len(s.c.Groups)),
		resampler: newResampler(s.c, r.loose, r.pools),
		batchSize: min(batchWidth, points),
	}
	job.width = r.cachedWidth(job.batchSize)
	for g, reduced := range r.groups {
		job.groups[g] = reduced
	}

	var workers []*worker
	err = task.Parallel(s.ctx, points/job.batchSize, func() func(int) {
		w := job.newWorker()
		workers = append(workers, w)
		return w.evaluateBatch
	})

	for _, w := range workers {
		s.noteUsed(integrated, w.evaluator.Touched)
	}
	return tables, err
}

// newPointTables returns an empty table of so many equally likely worlds for each group.
func (s *solver) newPointTables(groups []int32, points int) ([]*table, error) {
	numbers := 0
	for _, g := range groups {
		numbers += tableSize(points, len(s.c.Groups[g].Block.Values))
	}
	if !fitsInMemory(s.ctx, numbers, mostNumbers) {
		return nil, errTooLarge
	}

	probability := equallyLikely(points)
	tables := make([]*table, len(groups))
	for i, g := range groups {
		tables[i] = s.memory.newTable(probability, len(s.c.Groups[g].Block.Values))
	}
	return tables, nil
}

// integration is what the workers of one integration share. Each writes its own worlds of the tables.
type integration struct {
	*solver
	stage   stage
	targets []int32
	tables  []*table
	// groups holds the reduction's groups by their numbers, and nil for the others.
	groups    []*reducedGroup
	resampler *resampler
	// batchSize worlds are drawn at once, and width of them are evaluated at once.
	batchSize, width int
}

// worker evaluates batches of an integration, one after another.
type worker struct {
	integration
	evaluator *semiring.Evaluator
	// batch is the present one, and first the first of its worlds that the evaluator holds.
	batch *batch
	first int
}

func (job *integration) newWorker() *worker {
	w := &worker{integration: *job, evaluator: job.sample.Derive()}
	w.evaluator.Touched = make([]bool, len(job.c.Blocks))
	w.evaluator.Given = w.given
	w.evaluator.Reduced = w.addPools
	return w
}

// evaluateBatch draws the numbered batch, and fills its worlds of the tables.
func (w *worker) evaluateBatch(number int) {
	evaluate := w.evaluator.BeforeLimit
	if w.stage == afterLimit {
		evaluate = w.evaluator.Group
	}

	w.batch = w.resampler.draw(number, w.batchSize)
	for w.first = 0; w.first < w.batchSize && w.ctx.Err() == nil; w.first += w.width {
		w.batch.load(w.evaluator, w.first, w.width)
		for i, g := range w.targets {
			w.tables[i].set(number*w.batchSize+w.first, w.width, evaluate(g))
		}
	}
}

// given supplies the shared groups that no target varies with.
func (w *worker) given(g int32) (semiring.State, bool) {
	if w.groups[g] != nil {
		return semiring.State{}, false
	}
	return w.typicalIfShared(g)
}

// addPools adds to the sums of a reduced group those of its pools, and returns its loose terms.
func (w *worker) addPools(g int32, sums []semiring.Vector) ([]int32, bool) {
	reduced := w.groups[g]
	if reduced == nil {
		return nil, false
	}

	for _, feed := range reduced.feeds {
		pooled := w.batch.sums[feed.pool][feed.first:]
		for j, sum := range sums {
			floats.Add(sum, pooled[j][w.first:][:len(sum)])
		}
	}
	return reduced.terms, true
}
