package random

import (
	"context"
	"errors"
	"math"
)

// ErrBudget says that the values take more work than the model was allowed.
var ErrBudget = errors.New("too many groups depend on each other")

// Model is the joint distribution of the sums of some cells. It is not safe for concurrent use.
//
// Its methods return no errors. After the first, which Err reports, their results are meaningless but come at once.
type Model struct {
	ctx context.Context
	err error
	// budget is the work that is left, in steps of a few nanoseconds.
	budget int

	// fetchPairs calls AddPair for the sums of two scans. paired holds those for which it has.
	fetchPairs func(a, b *Scan) error
	paired     map[[2]*Scan]bool

	anchor anchor
	// strained is true if a draw has missed a covariance.
	strained bool
	// streams counts the sequences of scores that worlds have been drawn from.
	streams uint64
	// constants holds the worlds of each number, by its bits.
	constants map[uint64][]float64
}

// NewModel returns a model that may take so many steps. It calls fetchPairs the first time that it needs the
// covariance of two cells that may share units.
func NewModel(ctx context.Context, budget int, fetchPairs func(a, b *Scan) error) *Model {
	m := &Model{ctx: ctx, budget: budget, fetchPairs: fetchPairs}
	m.paired = map[[2]*Scan]bool{}
	m.constants = map[uint64][]float64{}
	return m
}

// Err returns the first error.
func (m *Model) Err() error { return m.err }

// Strained reports whether the draws have missed a covariance. That happens if two sums are taken to be unrelated,
// since their covariance is unknown, although a third is closely related to both.
func (m *Model) Strained() bool { return m.strained }

// Integrated reports whether any value has needed worlds.
func (m *Model) Integrated() bool { return m.streams > 0 }

// spend takes steps off the budget, and reports whether the work may go on.
func (m *Model) spend(steps int) bool {
	const checkEvery = 1 << 20

	before := m.budget
	m.budget -= steps
	switch {
	case m.err != nil:
	case m.budget < 0:
		m.err = ErrBudget
	case before/checkEvery != m.budget/checkEvery:
		m.err = m.ctx.Err()
	}
	return m.err == nil
}

// affords reports whether so many steps are left. If not, the model fails at once, and not after most of them.
func (m *Model) affords(steps int) bool { return steps <= m.budget || m.spend(steps) }

// Sample is the design of one sampled table. Different samples are independent.
type Sample struct {
	Strata []*Stratum
	// Overlaps is true if a unit may add to two cells, of one scan or of two.
	Overlaps bool

	// factor is the Cholesky factor of the sums that have been drawn, if cells overlap.
	factor []factorRow
}

// sampledUnits counts those of the strata that were not taken whole.
func (s *Sample) sampledUnits() (units float64) {
	for _, h := range s.Strata {
		units += h.Units * truth(h.Factor > 0)
	}
	return units
}

// Stratum is a set of units that a resample draws apart from the others.
type Stratum struct {
	// Units counts them. Factor multiplies the variance, and is 0 if the stratum was taken whole.
	Units, Factor float64

	// padding is true for the stratum of a Padding.
	padding bool

	anchored, added powerSums
	touched         bool
	// drawnUnits counts the units of the cells that have been drawn, and drawn the draws that hit those in each world.
	drawnUnits float64
	drawn      []float64
}

// Unknown is the slot of a moment that has not been fetched, since no value needs it.
const Unknown = -1

// Scan says where the moments of some cells stand. Each cell has the sums of the same numbered terms.
type Scan struct {
	Sample *Sample
	// Overlaps is true if a unit may add to two of its own cells.
	Overlaps bool

	// Units is the slot that counts the cell's units, and Support the one for those that add to a term.
	Units   int
	Support []int
	// First, Second and Third are the slots of Σa, Σab and Σabc over the units. The last two are indexed by i ≥ j ≥ k.
	First  []int
	Second [][]int
	Third  [][][]int
}

func (s *Scan) second(i, j int) int { return s.Second[max(i, j)][min(i, j)] }

// Cell is a set of sampled rows.
type Cell struct {
	Scan *Scan
	// Parts has one entry for each stratum that the cell has rows of.
	Parts []Part

	sums []*variable
	// anchored is true if the anchor has one of its sums, and touched if the form being evaluated does.
	anchored, touched bool
	// draws holds the number of draws that hit the cell in each world, once they are known.
	draws []float64
}

// Part holds a cell's moments within one stratum.
type Part struct {
	Stratum *Stratum
	Moments []float64
}

// Total adds up a slot over the parts.
func (c *Cell) Total(slot int) (total float64) {
	for _, p := range c.Parts {
		total += p.Moments[slot]
	}
	return total
}

// Sampled is Total without the strata that were taken whole, whose rows tell nothing of any that were missed.
func (c *Cell) Sampled(slot int) (total float64) {
	for _, p := range c.Parts {
		if p.Stratum.Factor > 0 {
			total += p.Moments[slot]
		}
	}
	return total
}

// MissChance returns the probability that a resample has no unit of the cell.
func (c *Cell) MissChance() float64 {
	logChance := 0.0
	for _, p := range c.Parts {
		units := p.Moments[c.Scan.Units]
		if units > 0 && p.Stratum.Factor == 0 {
			return 0
		}
		logChance += p.Stratum.Units * math.Log1p(-min(units/p.Stratum.Units, 1))
	}
	return math.Exp(logChance)
}

// variable is one sum of one cell.
type variable struct {
	cell *Cell
	term int
	// anchored and added are its coefficients in the anchor, and in the rest of the form being evaluated.
	anchored, added float64
	// pairs lists the sums of other cells with which it shares units.
	pairs  []pair
	worlds []float64
}

type pair struct {
	other *variable
	// product is Σab over the shared units, each times the factor of its stratum.
	product float64
}

func (c *Cell) variable(term int) *variable {
	if c.sums == nil {
		c.sums = make([]*variable, len(c.Scan.First))
	}
	if c.sums[term] == nil {
		c.sums[term] = &variable{cell: c, term: term}
	}
	return c.sums[term]
}

// AddPair records Σab over the units that two different cells share, each times the factor of its stratum.
// a is a unit's sum of term i in the first cell, and b its sum of term j in the second.
func AddPair(first *Cell, i int, second *Cell, j int, product float64) {
	a, b := first.variable(i), second.variable(j)
	a.pairs = append(a.pairs, pair{b, product})
	b.pairs = append(b.pairs, pair{a, product})
}

// needPairs makes sure that the pairs of two cells are known, if they may share units.
func (m *Model) needPairs(a, b *Scan) {
	mayShare := a.Sample == b.Sample && (a != b || a.Overlaps)
	if !mayShare || m.paired[[2]*Scan{a, b}] || m.err != nil {
		return
	}

	m.paired[[2]*Scan{a, b}] = true
	m.paired[[2]*Scan{b, a}] = true
	m.err = m.fetchPairs(a, b)
}
