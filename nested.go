package abmq

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/lineage"
)

// smallTables is the number of rows, in all tables read, up to which it costs
// next to nothing to check a circuit against the engine's own answer.
const smallTables = 100_000

// solve answers by the route's circuit.
func (st *statement) solve(ctx context.Context, rt *route) (sketched, error) {
	query := st.estimated(rt)
	text, args := st.render(query)
	var described []algebra.Column
	var invalid error
	var describing sync.WaitGroup
	describing.Go(func() { described, invalid = st.db.engine.Describe(ctx, text, args...) })
	c, err := st.circuit(ctx, rt, formula.DecimalTie)
	if describing.Wait(); invalid != nil {
		return sketched{}, st.explainFailure(ctx, invalid)
	}
	estimated := rt.program.Estimated
	for i, column := range described {
		if estimated[i] && !plain.Numeric(column.Type) {
			return sketched{}, fault.Unsupported("the column " + column.Name + ", which varies with the sample but is not a number,")
		}
	}
	var answer sketched
	sure := false
	if st.custom && err != nil {
		return sketched{}, err
	}
	if err == nil && (st.custom || !st.delicate(ctx, c)) {
		answer, sure = listed(c, rt.solution, st.minExists)
	}
	if !sure && !st.custom { // The engine cannot run a user's own aggregate.
		var own sketched
		if own.columns, own.rows, invalid = st.exact(ctx, query); invalid != nil {
			return sketched{}, duckdb.WrapError(ctx, invalid, st.sql)
		}
		if err == nil {
			answer, err = paired(own.rows, c, rt.solution, st.minExists)
		}
		if errors.Is(err, errMismatch) && rt.solution.Tied() {
			if c, err = st.circuit(ctx, rt, formula.FloatTie); err == nil {
				answer, err = paired(own.rows, c, rt.solution, st.minExists)
			}
		}
		if err != nil {
			return sketched{}, err
		}
	}
	types := c.Types
	for i, column := range described {
		if answer.columns = append(answer.columns, Column{Name: column.Name, Estimated: estimated[i]}); !estimated[i] {
			answer.columns[i].Type, types = types[0], types[1:]
		}
	}
	return answer, nil
}

// circuit fetches and solves the route's circuit.
func (st *statement) circuit(ctx context.Context, rt *route, tie float64) (*circuit.Circuit, error) {
	rows, err := st.db.engine.Select(ctx, rt.program.Query, st.args)
	if err != nil && (ctx.Err() != nil || st.db.engine.Server != nil || duckdb.OutOfMemory(err)) {
		return nil, duckdb.WrapError(ctx, err, "")
	} else if err != nil {
		reason, _, _ := strings.Cut(err.Error(), "\n")
		return nil, inexpressible(reason)
	}
	defer rows.Close()
	c, err := rt.program.Load(ctx, rows)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}
	if rt.circuit = c; rt.method.onePass() {
		rt.solution, err = st.simulateOnce(ctx, rt, c, tie)
	} else {
		rt.solution, err = lineage.Solve(ctx, c, tie, rt.method == Enumerate)
	}
	if errors.Is(err, lineage.ErrThinned) {
		if err := st.compile(ctx, rt, 0); err != nil {
			return nil, err
		}
		return st.circuit(ctx, rt, tie)
	}
	if err == nil {
		rt.solution.Replicates = st.keepReplicates || st.joint()
	}
	return c, cmp.Or(st.panicked(), err)
}

// delicate reports whether the engine's own answer should check the circuit's:
// where types, NaN or collations could part them, and where that is cheap.
func (st *statement) delicate(ctx context.Context, c *circuit.Circuit) bool {
	if c.Delicate || c.NotFinite || st.collates(ctx) {
		return true
	}
	if st.db.engine.Server != nil { // It may run a correlated subquery once for each row.
		return false
	}
	var total int64
	for _, table := range st.Root.Tables() {
		rows, err := st.db.engine.Rows(ctx, table)
		if total += rows; err != nil || total > smallTables {
			return err != nil
		}
	}
	return true
}

// collates reports whether the query may compare text by a collation.
func (st *statement) collates(ctx context.Context) bool {
	collates, err := st.db.engine.Collates(ctx)
	return collates || err != nil || strings.Contains(strings.ToLower(st.sql), "collate")
}

func inexpressible(reason string) error {
	return fault.New(fault.ErrUnsupported, "an estimate from values that are not numbers, or a construct that the rewritten query "+
		"cannot express (%s), is not supported", reason)
}
