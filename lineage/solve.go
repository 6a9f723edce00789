package lineage

import (
	"cmp"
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
	// tinyWorlds is the number of worlds up to which all are enumerated unasked, and mostWorlds the most that can be.
	tinyWorlds = 7000
	mostWorlds = 400_000
)

// ErrThinned says that some rows stand for others, but that the LIMIT needs more of
// them. The remedy is to solve a form of the query that is pruned less, or not at all.
var ErrThinned = errors.New("the rows are thinned")

var errTooLarge = fault.Unsupported("a query whose rows depend on each other in so many ways")

// Solve finds the bootstrap distribution of a circuit, whose comparisons take values as equal within tie.
// If enumerate is set it lists every world, and fails if there are too many.
//
// It changes the circuit: it merges cells, and sorts and drops terms.
func Solve(ctx context.Context, c *circuit.Circuit, tie float64, enumerate bool) (*Solution, error) {
	c.MergeTwins()
	c.SortForQuantiles()
	s := newSolver(ctx, c, tie)

	most := tinyWorlds
	if enumerate {
		most = mostWorlds
	}

	var err error
	switch worlds := s.everyWorld(most); {
	case worlds != nil:
		s.evaluateSample()
		err = s.enumerateAll(worlds)
	case enumerate:
		err = fault.TooLarge("the sample has more than %d possible resamples, too many to enumerate: "+
			"use the analytic method, or a sample of at most 11 rows", mostWorlds)
	default:
		err = s.applyRules()
	}
	if err != nil {
		return nil, err
	}
	return newSolution(s), nil
}

// solver finds a table for each row: each group of the outermost block.
// Solution embeds it, so none of its fields and methods may be exported, nor those of a type that it embeds.
type solver struct {
	ctx context.Context
	c   *circuit.Circuit

	// tables holds the distribution of each row, or nil while it is unsolved.
	tables []*table
	// withinLimit is set if a sweep has applied the LIMIT, which the tables then lack. It holds the chance of each
	// row, in each world of its table, to be within the LIMIT. A row that never is has nil.
	withinLimit [][]float64
	// sweptChance then holds the chance of each row to be in the answer, up to rounding errors.
	sweptChance []float64

	// sample evaluates on the sample itself.
	sample *semiring.Evaluator
	// local evaluates small parts of the circuit, and takes the shared groups as typical has them.
	// localWorlds gives it the multiplicities of the cone's cells.
	local       *semiring.Evaluator
	localWorlds *semiring.Worlds
	// typical holds the state of each shared group of a subquery in one random world.
	typical map[int32]semiring.State

	// size counts the units in each group's lineage. A unit under two children counts twice.
	size []int32
	// live marks the terms that vary with a shared group.
	live []bool
	// dropped holds, for a group that has lost terms to pruning, the size of the smallest group that they read.
	dropped map[int32]float64
	// lostTerms is true if pruning has dropped any.
	lostTerms bool

	// used marks the blocks that each rule has evaluated, and pruned counts each block's terms that pruning decided.
	used   [ruleCount][]bool
	pruned []int

	// cone is the one walk that is under way.
	cone cone
	// random picks the columns of points, in the same way for equal circuits.
	random *rand.Rand

	// worlds remembers enumerations by the cells' sizes and strata.
	worlds map[uint64]*semiring.Worlds
	// supports remembers those of the subqueries' values. readers holds the last reader of each block.
	supports map[groupValue]support
	readers  []supportReader
	// largestFactor is the largest correction of the variance in any stratum.
	largestFactor float64

	// memory holds the tables. points is reused from call to call.
	memory tableMemory
	points formula.Stack[float64]
}

func newSolver(ctx context.Context, c *circuit.Circuit, tie float64) *solver {
	s := &solver{
		ctx:           ctx,
		c:             c,
		tables:        make([]*table, len(c.Roots())),
		sample:        semiring.OnSample(c, tie),
		size:          make([]int32, len(c.Groups)),
		dropped:       map[int32]float64{},
		pruned:        make([]int, len(c.Blocks)),
		random:        rand.New(rand.NewPCG(3, 5)),
		worlds:        map[uint64]*semiring.Worlds{},
		supports:      map[groupValue]support{},
		readers:       make([]supportReader, len(c.Blocks)),
		largestFactor: slices.Max(c.Factors),
	}
	for r := range s.used {
		s.used[r] = make([]bool, len(c.Blocks))
	}

	s.cone = cone{solver: s, cellMarks: make([]mark, len(c.Cells)), groupMarks: make([]mark, len(c.Groups))}
	s.measureLineages()

	s.local = s.sample.Derive()
	s.local.Weigh = func(_ int, cell int32) semiring.Vector { return s.localWorlds.Weights[s.cone.placeOf(cell)] }
	s.local.Given = s.typicalIfShared
	return s
}

// evaluateSample evaluates all rows on the sample itself. That gives variables their centres, and quantiles their
// kinds, which other evaluators need.
func (s *solver) evaluateSample() {
	for _, g := range s.c.Roots() {
		s.sample.BeforeLimit(g)
	}
}

// applyRules solves a circuit that has too many worlds to enumerate.
func (s *solver) applyRules() error {
	rows, err := s.solveSampleAndRows()
	switch {
	case err != nil:
		return err
	case rows.joint():
		err = s.integrateRest(afterLimit)
	case s.outermost().Limited():
		err = s.finishUnderLimit()
	default:
		err = s.integrateRest(beforeLimit)
	}
	return cmp.Or(err, s.ctx.Err())
}

// solveSampleAndRows evaluates the sample, prunes, and solves the rows that can be solved separately.
// If there is nothing to prune and the rows need nothing of the sample, it does the two side by side.
func (s *solver) solveSampleAndRows() (rows *survey, err error) {
	solveRows := func() {
		rows = s.surveyRows()
		if !rows.joint() {
			err = s.solveSeparately(rows)
		}
	}

	if s.needsSample() {
		s.evaluateSample()
		if err := s.prune(); err != nil {
			return nil, err
		}
		solveRows()
		return rows, err
	}

	s.live = make([]bool, len(s.c.Terms))
	steps := []func(){solveRows, s.evaluateSample}
	ended := task.Parallel(s.ctx, len(steps), func() func(int) { return func(i int) { steps[i]() } })
	return rows, cmp.Or(ended, err)
}

// needsSample reports whether the circuit has a quantile, a centred variable, or a group for pruning to bound.
func (s *solver) needsSample() bool {
	centred := func(v circuit.Variable) bool { return v.Centred }
	for _, b := range s.c.Blocks {
		if len(b.Quantiles) > 0 || slices.ContainsFunc(b.Variables, centred) {
			return true
		}
	}

	for g, group := range s.c.Groups {
		if group.Block.ID > 0 && !s.small(int32(g)) {
			return true
		}
	}
	return false
}

// finishUnderLimit solves the other independent rows without their LIMIT, and then sweeps if it can.
// Else it integrates all together.
func (s *solver) finishUnderLimit() error {
	if err := s.integrateNearLimit(); err != nil {
		return err
	}

	// A row that repeats takes several places, and a sweep gives it only one.
	if s.outermost().Bag && slices.ContainsFunc(s.tables, (*table).repeats) {
		clear(s.tables)
		return s.integrateRest(afterLimit)
	}
	return s.sweep()
}

// beginLocal starts a batch of the local evaluator in some worlds of the cone's cells, on behalf of a rule.
func (s *solver) beginLocal(worlds *semiring.Worlds, r rule) {
	s.local.Begin(len(worlds.Probability))
	s.local.Touched = s.used[r]
	s.localWorlds = worlds
}

// typicalIfShared supplies a shared group as it is in a typical world. The sample itself need not be one.
func (s *solver) typicalIfShared(g int32) (semiring.State, bool) {
	if !s.shared(g) {
		return semiring.State{}, false
	}
	return s.typical[g], true
}

// cancelledAt reports whether a loop should stop at the numbered step. It looks only now and then.
func (s *solver) cancelledAt(step int) bool {
	const stepsPerCheck = 1024
	return step%stepsPerCheck == 0 && s.ctx.Err() != nil
}

func (s *solver) outermost() *circuit.Block { return s.c.Blocks[0] }

// blockOfTerm returns the block that a term belongs to.
func (s *solver) blockOfTerm(t int32) *circuit.Block { return s.c.Groups[s.c.Terms[t].Group].Block }

// stratified reports whether the circuit has one sample, with several strata.
func (s *solver) stratified() bool { return len(s.c.Designs) == 1 && len(s.c.Strata) > 1 }
