package lineage

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/semiring"
)

// NewSimulated returns a solution of so many equally likely trials, for a simulation to Record.
// The circuit's comparisons take values as equal within tie.
func NewSimulated(ctx context.Context, c *circuit.Circuit, tie float64, trials int) (*Solution, error) {
	rows := len(c.Roots())
	values := len(c.Blocks[0].Values)
	if !fitsInMemory(ctx, rows*tableSize(trials, values), 2*mostNumbers) {
		return nil, fault.TooLarge("%d trials of %d rows are too many to hold in memory: "+
			"use fewer trials or groups, or raise the memory limit", trials, rows)
	}

	s := newSolver(ctx, c, tie)
	s.evaluateSample()

	probability := equallyLikely(trials)
	for row := range s.tables {
		s.tables[row] = s.memory.newTable(probability, values)
	}

	solution := newSolution(s)
	solution.simulated = true
	solution.trialFactor = design.ResidualFactor(c.Designs)
	return solution, nil
}

// Sample returns the evaluator that holds the circuit's state on the sample itself. A simulation derives its own.
func (s *Solution) Sample() *semiring.Evaluator { return s.sample }

// Record sets a row's state in so many trials from the first on. Calls for different trials may be concurrent.
func (s *Solution) Record(row, first, width int, state semiring.State) {
	s.tables[row].set(first, width, state)
}

// replicates returns a value in each trial, with NaN where it is infinite or the row has fewer copies.
func (t *table) replicates(value, copies int) []float64 {
	out := slices.Clone(t.Values[value])
	for w, times := range t.Times {
		if times <= float64(copies-1) || math.IsInf(out[w], 0) {
			out[w] = math.NaN()
		}
	}
	return out
}
