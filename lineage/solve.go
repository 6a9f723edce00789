package lineage

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

const (
	// tinyWorlds is the number of worlds up to which all are listed unasked, and mostWorlds the most that can be.
	tinyWorlds = 7000
	mostWorlds = 400_000
	// mostValues bounds the numbers held for all rows' tables.
	mostValues = 1 << 27
)

// ErrThinned says that some rows stand for others, but that the LIMIT needs them
// all. The remedy is to solve a form of the query that is not pruned.
var ErrThinned = errors.New("the rows are thinned")

var errTooLarge = fault.Unsupported("a query whose rows depend on each other in so many ways")

// Solution is the bootstrap distribution of each key of the outermost block,
// which are numbered as in Circuit.Roots.
type Solution struct {
	*solver
	tables []*table
	// kept holds, under a LIMIT that sweep applied, the chance of each atom to be within it.
	kept [][]float64
	// simulated is true if the tables hold trials. fixedFactor is then the correction that they still need.
	simulated   bool
	fixedFactor float64
	// Accelerations, if set, holds those of each row's values for BCa intervals.
	Accelerations [][]float64
	// Replicates makes Row return the values of each trial.
	Replicates bool
}

type solver struct {
	ctx context.Context
	c   *circuit.Circuit
	// sample evaluates on the sample itself. local evaluates small parts of the
	// circuit, and takes the shared keys as typical has them.
	sample, local *semiring.Evaluator
	typical       map[int32]semiring.State
	// size counts the units in each key's lineage. A unit under two children counts twice.
	size []int32
	// live marks the terms that vary with a shared key.
	live []bool
	cone cone
	// worlds remembers enumerations by the cells' sizes and strata.
	worlds map[uint64]*semiring.Worlds
	// used marks the blocks that each rule has evaluated, and settled counts each block's pruned terms.
	used    [rules][]bool
	settled []int
	// random picks the columns of points, in the same way for equal circuits.
	random     *rand.Rand
	points     formula.Stack[float64]
	numbers    formula.Arena[float64]
	vectors    formula.Arena[semiring.Vector]
	changes    []bool
	supports   map[[2]int32]support
	lastReader *reader
	// dropped holds, for a key that has lost terms to pruning, the size of the smallest group that they read.
	dropped       map[int32]float64
	largestFactor float64
}

// Solve solves a circuit, whose comparisons take values as equal within tie.
// If enumerate is set it lists every world, or refuses.
func Solve(ctx context.Context, c *circuit.Circuit, tie float64, enumerate bool) (*Solution, error) {
	c.MergeTwins()
	c.SortForQuantiles()
	s := &Solution{solver: newSolver(ctx, c, tie), tables: make([]*table, len(c.Roots()))}
	most := tinyWorlds
	if enumerate {
		most = mostWorlds
	}
	if worlds := s.everyWorld(most); worlds != nil && s.thinned() {
		return nil, ErrThinned
	} else if worlds != nil {
		return s, s.enumerateAll(worlds)
	}
	if enumerate {
		return nil, fault.TooLarge("the sample has more than %d possible resamples, too many to enumerate: "+
			"use the analytic method, or a sample of at most 11 rows", mostWorlds)
	}
	if err := s.prune(); err != nil {
		return nil, err
	}
	root := c.Blocks[0]
	if root.Limited() && !s.independentRows() {
		return s, s.integrateRest(true, false)
	}
	if err := s.separately(); err != nil {
		return nil, err
	}
	if err := s.integrateRest(false, root.Limited()); err != nil {
		return nil, err
	}
	if root.Limited() && slices.ContainsFunc(s.tables, func(t *table) bool { return slices.Max(t.Times) > 1 }) {
		clear(s.tables) // A row that repeats takes several places.
		return s, s.integrateRest(true, false)
	}
	if root.Limited() {
		s.sweep()
	}
	return s, ctx.Err()
}

func newSolver(ctx context.Context, c *circuit.Circuit, tie float64) *solver {
	s := &solver{
		ctx: ctx, c: c, sample: semiring.OnSample(c, tie), size: make([]int32, len(c.Groups)),
		worlds: map[uint64]*semiring.Worlds{}, settled: make([]int, len(c.Blocks)),
		random: rand.New(rand.NewPCG(3, 5)), supports: map[[2]int32]support{}, dropped: map[int32]float64{}, largestFactor: slices.Max(c.Factors),
	}
	for i := range s.used {
		s.used[i] = make([]bool, len(c.Blocks))
	}
	for _, k := range c.Roots() {
		s.sample.BeforeLimit(k)
	}
	s.cone = cone{solver: s, cellMarks: make([]mark, len(c.Cells)), keyMarks: make([]mark, len(c.Groups))}
	s.measure()
	s.local = s.sample.Derive()
	s.local.Weights, s.local.Given = make([]semiring.Vector, len(c.Cells)), s.frozen
	return s
}

// frozen supplies a shared key as it is in a typical world. The sample itself need not be one.
func (s *solver) frozen(k int32) (semiring.State, bool) {
	if !s.shared(k) {
		return semiring.State{}, false
	}
	return s.typical[k], true
}

func (s *solver) thinned() bool { return s.c.Blocks[0].Stands >= 0 }

// everyWorld returns all worlds of the circuit, or nil if there are more than most.
func (s *solver) everyWorld(most int) *semiring.Worlds {
	const mostCells = 24
	if len(s.c.Cells) > mostCells {
		return nil
	}
	worlds := 1.0 // A cheap lower bound: in a larger stratum, each further cell takes many values.
	for _, cell := range s.c.Cells[min(1, len(s.c.Cells)):] {
		if s.c.Strata[cell.Stratum] > 12 {
			worlds *= 8
		}
	}
	if worlds > float64(most) {
		return nil
	}
	return semiring.Enumerate(s.c.Cells, s.c.Strata, 0, most)
}

// enumerateAll is the paper's intensional evaluation.
func (s *Solution) enumerateAll(worlds *semiring.Worlds) error {
	roots, n := s.c.Roots(), len(worlds.Probability)
	if int64(n*len(roots)*(2+len(s.c.Blocks[0].Values))) > task.Fit(s.ctx, 8, mostValues) {
		return errTooLarge
	}
	for i := range s.tables {
		s.tables[i] = s.newTable(worlds.Probability, len(s.c.Blocks[0].Values))
	}
	e := s.sample.Derive()
	e.Weights, e.Touched = make([]semiring.Vector, len(s.c.Cells)), s.used[enumerated]
	for first := 0; first < n && s.ctx.Err() == nil; first += batchWidth {
		width := min(batchWidth, n-first)
		e.Begin(width)
		for cell, weights := range worlds.Weights {
			e.Weights[cell] = weights[first:][:width]
		}
		for i, k := range roots {
			s.tables[i].set(first, width, e.Group(k))
		}
	}
	return s.ctx.Err()
}

// integrateRest integrates the rows that have no table yet, with or without their LIMIT.
// If screened is set, rows that are far from a LIMIT may get only a few points.
func (s *Solution) integrateRest(limit, screened bool) error {
	if limit && s.thinned() {
		return ErrThinned
	}
	var rows []int
	var keys []int32
	for i, t := range s.tables {
		if t == nil {
			rows, keys = append(rows, i), append(keys, s.c.Roots()[i])
		}
	}
	if len(rows) == 0 {
		return nil
	}
	r := s.reduce(keys)
	points, screen := r.points(), screened && len(rows) > manyRows
	if screen {
		points = screenPoints
	}
	tables, err := s.integrate(r, keys, limit, points)
	if more := r.morePoints(); err == nil && !screen && more > points && slices.ContainsFunc(tables, (*table).noisy) {
		if finer, err := s.integrate(r, keys, limit, more); err == nil {
			tables = finer
		}
	}
	for i, t := range tables {
		s.tables[rows[i]] = t
	}
	if err != nil || !screen {
		return err
	}
	s.dropContenders(rows)
	return s.integrateRest(false, false)
}
