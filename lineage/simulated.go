package lineage

import (
	"context"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

// Blank returns a solution of so many equally likely worlds, for a simulation to Record.
func Blank(ctx context.Context, c *circuit.Circuit, tie float64, trials int) (*Solution, error) {
	values := len(c.Blocks[0].Values)
	if int64(trials*len(c.Roots())*(2+values)) > task.Fit(ctx, 8, 2*mostValues) {
		return nil, fault.TooLarge("%d trials of %d rows are too many to hold in memory: use fewer trials or groups, or raise the memory limit", trials, len(c.Roots()))
	}
	s := &Solution{solver: newSolver(ctx, c, tie), tables: make([]*table, len(c.Roots())), fixedFactor: design.Undrawn(c.Designs), simulated: true}
	p := slices.Repeat([]float64{1 / float64(trials)}, trials)
	for i := range s.tables {
		s.tables[i] = s.newTable(p, values)
	}
	return s, nil
}

// Sample returns the evaluator that holds the circuit's state on the sample itself.
func (s *Solution) Sample() *semiring.Evaluator { return s.sample }

// Record sets a row's state in some worlds. Calls for different worlds may be concurrent.
func (s *Solution) Record(row, first, width int, state semiring.State) {
	s.tables[row].set(first, width, state)
}

// replicates returns a value in each world, with NaN where the row is absent.
func (t *table) replicates(value, copies int) []float64 {
	out := slices.Clone(t.Values[value])
	for w, times := range t.Times {
		if times <= float64(copies-1) || math.IsInf(out[w], 0) {
			out[w] = math.NaN()
		}
	}
	return out
}
