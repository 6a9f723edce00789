package lineage

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/semiring"
)

const (
	// tinyWorlds is the number of worlds up to which all are enumerated unasked, and mostWorlds the most that can be.
	tinyWorlds = 7000
	mostWorlds = 400_000
)

// ErrThinned says that some rows stand for others, but that the LIMIT needs them
// all. The remedy is to solve a form of the query that is not pruned.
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
	return &Solution{solver: s}, nil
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

	// sample evaluates on the sample itself.
	sample *semiring.Evaluator
	// local evaluates small parts of the circuit, and takes the shared groups as typical has them.
	local *semiring.Evaluator
	// typical holds the state of each shared group of a subquery in one random world.
	typical map[int32]semiring.State

	// size counts the units in each group's lineage. A unit under two children counts twice.
	size []int32
	// live marks the terms that vary with a shared group.
	live []bool
	// dropped holds, for a group that has lost terms to pruning, the size of the smallest group that they read.
	dropped map[int32]float64

	// used marks the blocks that each rule has evaluated, and pruned counts each block's terms that pruning decided.
	used   [ruleCount][]bool
	pruned []int

	// cone is the one walk that is under way.
	cone cone
	// random picks the columns of points, in the same way for equal circuits.
	random *rand.Rand

	// worlds remembers enumerations by the cells' sizes and strata.
	worlds map[uint64]*semiring.Worlds
	// supports remembers those of the subqueries' values, and lastReader is the reader that was used last.
	supports   map[groupValue]support
	lastReader *supportReader
	// largestFactor is the largest correction of the variance in any stratum.
	largestFactor float64

	// numbers and vectors hold the memory of the tables. points and changes are reused from call to call.
	numbers formula.Arena[float64]
	vectors formula.Arena[semiring.Vector]
	points  formula.Stack[float64]
	changes []bool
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
		largestFactor: slices.Max(c.Factors),
	}
	for r := range s.used {
		s.used[r] = make([]bool, len(c.Blocks))
	}

	// Other evaluators may reach only the groups that this one has evaluated.
	for _, g := range c.Roots() {
		s.sample.BeforeLimit(g)
	}

	s.cone = cone{solver: s, cellMarks: make([]mark, len(c.Cells)), groupMarks: make([]mark, len(c.Groups))}
	s.measureLineages()

	s.local = s.sample.Derive()
	s.local.Weights = make([]semiring.Vector, len(c.Cells))
	s.local.Given = s.typicalIfShared
	return s
}

// applyRules solves a circuit that has too many worlds to enumerate.
func (s *solver) applyRules() error {
	if err := s.prune(); err != nil {
		return err
	}
	if s.outermost().Limited() {
		return s.solveUnderLimit()
	}

	if err := s.solveSeparately(); err != nil {
		return err
	}
	if err := s.integrateRest(beforeLimit); err != nil {
		return err
	}
	return s.ctx.Err()
}

// solveUnderLimit solves the rows without their LIMIT and then sweeps, if it can. Else it integrates all together.
func (s *solver) solveUnderLimit() error {
	if !s.independentRows() {
		return s.integrateRest(afterLimit)
	}

	if err := s.solveSeparately(); err != nil {
		return err
	}
	if err := s.integrateNearLimit(); err != nil {
		return err
	}

	// A row that repeats takes several places, and a sweep gives it only one.
	if slices.ContainsFunc(s.tables, (*table).repeats) {
		clear(s.tables)
		return s.integrateRest(afterLimit)
	}
	s.sweep()
	return s.ctx.Err()
}

// solveSeparately finds the table of each row that can be solved without the others.
func (s *solver) solveSeparately() error {
	w := &s.cone
	byShape := map[uint64]*table{}
	counts := convolver{solver: s, summands: map[uint64]*summand{}}
	var toSlice sliceQueue

	for row, g := range s.c.Roots() {
		if s.cancelledAt(row) {
			return s.ctx.Err()
		}

		w.walkGroup(g)
		shape := w.shape
		if known := byShape[shape]; known != nil {
			s.tables[row] = known
			continue
		}

		worlds := s.likelyWorlds(w.cells, multinomial, rowWorlds)
		switch {
		case w.sliceable(worlds):
			toSlice.add(row, w.thresholds[0])
		case len(w.thresholds) > 0: // It is left to the joint integration.
		case worlds != nil:
			s.beginLocal(worlds, enumerated)
			s.tables[row] = s.tabulate(worlds.Probability, s.local.BeforeLimit(g))
		default:
			s.tables[row] = counts.table(g)
		}
		byShape[shape] = s.tables[row]
	}

	if len(toSlice.rows) < fewestSliced {
		return nil
	}
	return s.slice(toSlice)
}

// beginLocal starts a batch of the local evaluator in some worlds of the cone's cells, on behalf of a rule.
func (s *solver) beginLocal(worlds *semiring.Worlds, r rule) {
	s.local.Begin(len(worlds.Probability))
	s.local.Touched = s.used[r]
	for i, cell := range s.cone.cells {
		s.local.Weights[cell] = worlds.Weights[i]
	}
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

// thinned reports whether some rows stand for others that the query left out.
func (s *solver) thinned() bool { return s.outermost().StandsForInput >= 0 }

// stratified reports whether the circuit has one sample, with several strata.
func (s *solver) stratified() bool { return len(s.c.Designs) == 1 && len(s.c.Strata) > 1 }
