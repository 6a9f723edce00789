package exec

import (
	"context"
	"errors"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/lineage"
)

// smallTables is the number of rows, in all tables read, up to which it costs
// next to nothing to check a circuit against the engine's own answer.
const smallTables = 100_000

// circuitQuery is a plan that is compiled to a circuit.
type circuitQuery struct {
	job
	program *circuit.Program
	custom  *customAggregates
	// described is describeColumns, once. It is set while the query is answered.
	described func() ([]algebra.Column, error)
}

func compileCircuit(ctx context.Context, j job) (*outcome, error) {
	c, err := newCircuitQuery(j, j.plan.Input.Designs)
	if err != nil {
		return nil, err
	}
	if _, err := c.describeColumns(ctx); err != nil {
		return nil, err
	}
	return &outcome{plan: j.plan, statement: c.program.Query, program: c.program}, nil
}

func runCircuit(ctx context.Context, j job) (*outcome, error) {
	designs, err := designsToDrawFrom(ctx, j)
	if err != nil {
		return nil, err
	}
	c, err := newCircuitQuery(j, designs)
	if err != nil {
		return nil, err
	}

	solved, found, err := c.answer(ctx)
	if err != nil {
		return nil, err
	}

	out := &outcome{plan: j.plan, statement: c.program.Query, program: c.program, solved: solved}
	return out, j.report(ctx, out, found)
}

func newCircuitQuery(j job, designs []*design.Design) (*circuitQuery, error) {
	custom := guardAggregates(j.query.Settings.Aggregates)
	options := lineage.Options{Aggregates: custom.guarded, Inspector: j.methodInspector()}
	program, err := lineage.Compile(j.plan.Form, designs, options)
	if err != nil {
		return nil, err
	}

	if program.NotSmooth != "" && j.plan.Method == planner.Analytic {
		return nil, fault.Unsupported(program.NotSmooth + ", which is not smooth,")
	}
	return &circuitQuery{job: j, program: program, custom: custom}, nil
}

// describeColumns has the engine bind the query on the sample. An estimated column must be a number.
func (c *circuitQuery) describeColumns(ctx context.Context) ([]algebra.Column, error) {
	text, args := c.query.Render(c.plan.Input.PlainQuery(c.query))
	columns, err := c.query.Engine.Describe(ctx, text, args...)
	if err != nil {
		return nil, rewrittenQueryError(ctx, c.query, err)
	}

	for i, column := range columns {
		if c.program.Estimated[i] && !plain.Numeric(column.Type) {
			return nil, fault.Unsupported("the column " + column.Name +
				", which varies with the sample but is not a number,")
		}
	}
	return columns, nil
}

// answer solves the circuit, and lists the rows of the answer with their distributions.
func (c *circuitQuery) answer(ctx context.Context) (*solvedCircuit, *distributions, error) {
	c.described = sync.OnceValues(func() ([]algebra.Column, error) { return c.describeColumns(ctx) })
	solved, err := c.solve(ctx, formula.DecimalTie)
	described, describeErr := c.described()

	if describeErr != nil {
		return nil, nil, describeErr
	}
	if err != nil {
		return nil, nil, c.solveError(ctx, err)
	}

	found, err := c.listRows(ctx, solved)
	if err != nil {
		return nil, nil, err
	}

	certainTypes := solved.circuit.Types
	for i, column := range described {
		found.columns = append(found.columns, result.Column{Name: column.Name, Estimated: c.program.Estimated[i]})
		if !c.program.Estimated[i] {
			found.columns[i].Type = certainTypes[0]
			certainTypes = certainTypes[1:]
		}
	}
	return solved, found, nil
}

// solve fetches the circuit, and finds its distributions. Its comparisons take values as equal within tie.
func (c *circuitQuery) solve(ctx context.Context, tie float64) (*solvedCircuit, error) {
	fetched, err := c.fetch(ctx)
	if err != nil {
		return nil, err
	}

	var solution *lineage.Solution
	if c.plan.Method.OnePass() {
		solution, err = simulateInOnePass(ctx, c.job, fetched, tie)
	} else {
		solution, err = lineage.Solve(ctx, fetched, tie, c.plan.Method == planner.Enumerate)
	}

	switch panicked := c.custom.err(); {
	case panicked != nil:
		return nil, panicked
	case errors.Is(err, lineage.ErrThinned):
		return nil, planner.NewDecline(planner.ShortcutFailed, "the LIMIT depends on groups that were pruned")
	case err != nil:
		return nil, err
	}

	solution.Replicates = c.query.Settings.KeepReplicates || c.query.Settings.Simultaneous()
	return &solvedCircuit{circuit: fetched, solution: solution}, nil
}

func (c *circuitQuery) fetch(ctx context.Context) (*circuit.Circuit, error) {
	engine := c.query.Engine
	rows, err := engine.Select(ctx, c.program.Query, c.query.Settings.Args)
	if err != nil {
		if ctx.Err() != nil || engine.Server != nil || duckdb.OutOfMemory(err) {
			return nil, duckdb.WrapError(ctx, err, "")
		}
		return nil, inexpressibleError(fault.FirstLine(err))
	}
	defer rows.Close()

	go func() { _, _ = c.described() }() // Reading the rows leaves a core idle.
	fetched, err := c.program.Load(ctx, rows)
	return fetched, duckdb.WrapError(ctx, err, "")
}

// solveError prefers the error that the user's own query has on the sample to that of its circuit.
func (c *circuitQuery) solveError(ctx context.Context, err error) error {
	if c.query.Custom || declines(err, planner.ShortcutFailed) {
		return err
	}
	if _, ownErr := c.engineAnswer(ctx); ownErr != nil {
		return ownErr
	}
	return err
}

// engineAnswer returns the rows that the engine itself gives on the sample.
func (c *circuitQuery) engineAnswer(ctx context.Context) ([]result.Row, error) {
	_, rows, err := fetchExact(ctx, c.query, c.plan.Input.PlainQuery(c.query))
	return rows, duckdb.WrapError(ctx, err, c.query.SQL)
}

// listRows takes the answer on the sample from the circuit if that is safe, and else from the engine.
// It may solve the circuit anew.
func (c *circuitQuery) listRows(ctx context.Context, solved *solvedCircuit) (*distributions, error) {
	minExists := c.query.Settings.MinExists
	if c.query.Custom { // The engine cannot run a user's own aggregate.
		found, _ := solved.ownRows(minExists)
		return found, nil
	}
	if !c.needsEngineCheck(ctx, solved.circuit) {
		if found, sure := solved.ownRows(minExists); sure {
			return found, nil
		}
	}

	rows, err := c.engineAnswer(ctx)
	if err != nil {
		return nil, err
	}
	found, err := solved.matchRows(rows, minExists)
	if !errors.Is(err, errMismatch) || !solved.solution.Tied() {
		return found, err
	}

	// The engine may have compared floating-point numbers where the circuit took them for decimals.
	again, err := c.solve(ctx, formula.FloatTie)
	if err != nil {
		return nil, err
	}
	*solved = *again
	return solved.matchRows(rows, minExists)
}

// needsEngineCheck reports whether the engine's own answer should check the circuit's:
// where types, NaN or collations could part them, and where that is cheap.
func (c *circuitQuery) needsEngineCheck(ctx context.Context, fetched *circuit.Circuit) bool {
	if fetched.NeedsEngineCheck || fetched.NotFinite || c.query.Collates(ctx) {
		return true
	}
	if c.query.Engine.Server != nil { // It may run a correlated subquery once for each row.
		return false
	}

	var total int64
	for _, table := range c.query.Root.Tables() {
		rows, err := c.query.Rows(ctx, table)
		if err != nil {
			return true
		}
		total += rows
		if total > smallTables {
			return false
		}
	}
	return true
}
