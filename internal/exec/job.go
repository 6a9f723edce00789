package exec

import (
	"cmp"
	"context"
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/method/sequential"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/stages"
	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/lineage"
)

// job is one plan on its way through an executor.
type job struct {
	query *planner.Query
	plan  planner.Plan
	found *findings
	// agenda holds the plan, and rowsFollow is true if it has a later one for the same samples and method.
	agenda     *planner.Agenda
	rowsFollow bool
	// scratch is set while the job runs.
	scratch *scratch
}

// executor carries out the plans of one strategy.
type executor struct {
	// compile writes the SQL and has the engine bind it. It reads no row of a sample.
	compile func(context.Context, job) (*outcome, error)
	// run compiles and answers.
	run func(context.Context, job) (*outcome, error)
}

var executors = map[planner.Strategy]executor{
	planner.WholeTables: {compileExact, runExact},
	planner.Moments:     {compileMoments, runMoments},
	planner.Stages:      {compileStages, runStages},
	planner.Circuit:     {compileCircuit, runCircuit},
	planner.Resamples:   {compileNaive, runNaive},
	planner.Rounds:      {compileRounds, runRounds},
}

// outcome is what an executor has made of a plan.
type outcome struct {
	plan planner.Plan
	// statement is what the engine runs, or nil for the user's own text.
	statement *algebra.Query
	// result is nil if the plan was only compiled.
	result *result.Result
	// support is nil for a method that does not count the units behind its estimates.
	support *support

	// Each strategy sets its own of these. solved is nil if the circuit was only compiled.
	sketch  *annotation.Sketch
	staged  *stages.Answer
	program *circuit.Program
	solved  *solvedCircuit
	scan    *sequential.Scan

	// The loop sets the rest. place is the plan's in the agenda.
	place int
	// fallback is the reason against the method that Auto prefers, or nil.
	fallback *planner.Decline
	advice   planner.Advice
}

// solvedCircuit is a circuit with the distributions of its rows.
type solvedCircuit struct {
	circuit  *circuit.Circuit
	solution *lineage.Solution
	// roots numbers the circuit's row of each row of the result.
	roots []int
}

func (out *outcome) reason() string {
	if out.fallback == nil {
		return ""
	}
	return out.fallback.Error()
}

func (out *outcome) exactFallbackMessage() string {
	return fmt.Sprintf("answered exactly because %v%s", out.fallback, out.advice.Clause)
}

func (j job) compile(ctx context.Context) (*outcome, error) {
	return executors[j.plan.Strategy].compile(ctx, j)
}

// run answers by the plan's executor, and then makes the intervals hold together if that was asked for.
func (j job) run(ctx context.Context) (*outcome, error) {
	j.scratch = &scratch{query: j.query}
	defer j.scratch.drop(ctx)

	task.Progress(ctx, "running the "+string(j.plan.Method)+" query", 0)
	out, err := executors[j.plan.Strategy].run(ctx, j)
	if err != nil {
		return nil, err
	}

	if j.query.Settings.Simultaneous() {
		if err := makeSimultaneous(ctx, j, out); err != nil {
			return nil, err
		}
	}
	return out, nil
}

// newBuilder starts the job's result.
func (j job) newBuilder() *result.Builder {
	header := result.Result{Method: string(j.plan.Method), Warnings: j.found.warnings}
	if j.plan.Input != nil {
		header.Samples = j.plan.Input.Summaries
	}

	s := j.query.Settings
	options := result.Options{
		Confidence:     s.Confidence,
		Quantiles:      s.Quantiles,
		Interval:       s.Interval,
		Corrected:      s.Correction != planner.CorrectionNone,
		KeepReplicates: s.KeepReplicates,
		KeepEvidence:   s.Simultaneous(),
	}
	if j.plan.Method == planner.Guaranteed {
		options.Confidence = 1 - s.Delta
	}
	return result.NewBuilder(header, options)
}

// nameColumns gives the columns of a rewritten query the names of the user's.
// It asks the engine only if the plan cannot.
func nameColumns(ctx context.Context, q *planner.Query, columns []result.Column) error {
	if q.HasUnnamedColumn() {
		described, err := q.Columns(ctx)
		if err != nil {
			return duckdb.WrapError(ctx, err, q.SQL)
		}
		names := q.OutputNames(described)
		for i := range min(len(names), len(columns)) {
			columns[i].Name = names[i]
		}
	}

	usePlanNames(q, columns)
	return nil
}

// usePlanNames gives columns the names that the plan knows, so that all methods agree on them.
func usePlanNames(q *planner.Query, columns []result.Column) {
	if q.Root.Query == nil || len(q.Root.Query.Select) != len(columns) {
		return
	}
	for i, output := range q.Root.Query.Select {
		columns[i].Name = cmp.Or(output.Name, columns[i].Name)
	}
}

// scratch holds the tables that a job stores for its own later queries.
type scratch struct {
	query  *planner.Query
	tables []string
}

// store keeps the rows of a plan until drop, and returns their table's name in SQL.
func (s *scratch) store(ctx context.Context, plan *algebra.Query) (string, error) {
	name := s.query.Engine.Scratch()
	s.tables = append(s.tables, name)

	text, args := s.query.Render(plan)
	_, err := s.query.Engine.DB.ExecContext(ctx, "CREATE TABLE "+name+" AS "+text, args...)
	return name, err
}

func (s *scratch) drop(ctx context.Context) {
	for _, name := range s.tables { // It fails only once the database is closed, and the table gone.
		_, _ = s.query.Engine.DB.ExecContext(context.WithoutCancel(ctx), "DROP TABLE IF EXISTS "+name)
	}
}
