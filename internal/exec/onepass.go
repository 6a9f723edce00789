package exec

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/simulate"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/lineage"
)

// designsToDrawFrom returns the plan's designs. A simulation draws units by
// their numbers, so for one it marks those whose rowids have gaps.
func designsToDrawFrom(ctx context.Context, j job) ([]*design.Design, error) {
	if !j.plan.Method.OnePass() {
		return j.plan.Input.Designs, nil
	}

	designs := slices.Clone(j.plan.Input.Designs)
	for i, d := range designs {
		if d.Numbered || !d.Table.HasRowIDs() || d.Table.Place != algebra.InDuckDB {
			continue
		}

		gaps, err := j.query.Engine.HasRowIDGaps(ctx, d.Table)
		if err != nil {
			return nil, err
		}
		designs[i] = new(*d)
		designs[i].Gaps = gaps
	}
	return designs, nil
}

// simulateInOnePass finds a circuit's distributions by the plan's one-pass method.
func simulateInOnePass(ctx context.Context, j job, c *circuit.Circuit, tie float64) (*lineage.Solution, error) {
	settings := j.query.Settings
	solution, err := lineage.NewSimulated(ctx, c, tie, settings.Trials)
	if err != nil {
		return nil, err
	}

	simulation := newSimulation(ctx, settings, &solvedCircuit{circuit: c, solution: solution})
	switch j.plan.Method {
	case planner.LittleBootstraps:
		err = simulate.Little(ctx, simulation)
	case planner.TupleAugmentation:
		err = simulateWithCounts(ctx, j, simulation)
	default:
		err = simulate.OnDemand(ctx, simulation)
	}

	if err == nil && settings.Interval == result.IntervalBCa {
		solution.Accelerations, err = simulate.Accelerations(ctx, simulation)
	}
	return solution, err
}

func newSimulation(ctx context.Context, s planner.Settings, solved *solvedCircuit) simulate.Job {
	const maxCacheBytes = 256 << 20
	return simulate.Job{
		Circuit: solved.circuit,
		Sample:  solved.solution.Sample(),
		Trials:  s.Trials,
		Seed:    s.Seed,
		Budget:  int(task.Fit(ctx, 4, maxCacheBytes)),
		Record:  solved.solution.Record,
	}
}

func simulateWithCounts(ctx context.Context, j job, simulation simulate.Job) error {
	counts, err := j.query.Counts(ctx, j.plan.Input.Designs, simulation.Trials, simulation.Seed)
	if err != nil {
		return err
	}
	return simulate.Augmented(ctx, simulation, counts)
}

// Augment stores the counts of tuple augmentation for the sample, or else the table, of this name.
// It returns their bytes.
func Augment(ctx context.Context, db *database.DB, name string, settings planner.Settings) (int64, error) {
	if err := db.Engine.CheckWritable(); err != nil {
		return 0, err
	}

	info, err := db.Samples.Find(ctx, name)
	if errors.Is(err, fault.ErrName) {
		settings.Resample = append(settings.Resample, name)
		info.Name = name
		info.Design, err = resampledDesign(ctx, db, name)
	}
	if err != nil {
		return 0, err
	}

	settings, err = settings.Checked()
	if err != nil {
		return 0, err
	}
	return db.StoreCounts(ctx, info.Name, settings.Correction.Apply(info.Design), settings.Trials, settings.Seed)
}

// resampledDesign returns that of a table that is resampled as it stands.
func resampledDesign(ctx context.Context, db *database.DB, name string) (*design.Design, error) {
	table, err := db.Table(ctx, name)
	if err != nil {
		return nil, err
	}
	rows, err := db.Engine.Rows(ctx, table)
	return design.Uniform(table, rows, 0), err
}

// customAggregates runs the user's own aggregates, and keeps the panic of one as an error.
type customAggregates struct {
	guarded  map[string]circuit.Aggregate
	panicked atomic.Pointer[error]
}

func guardAggregates(aggregates map[string]circuit.Aggregate) *customAggregates {
	c := &customAggregates{guarded: map[string]circuit.Aggregate{}}
	for name, aggregate := range aggregates {
		c.guarded[name] = func(columns [][]float64, weights []float64) float64 {
			defer func() {
				if cause := recover(); cause != nil {
					c.panicked.Store(new(fault.New(fault.ErrData, "the aggregate %s panicked: %v", name, cause)))
				}
			}()
			return aggregate(columns, weights)
		}
	}
	return c
}

func (c *customAggregates) err() error {
	if err := c.panicked.Load(); err != nil {
		return *err
	}
	return nil
}
