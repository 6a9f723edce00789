package abmq

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/task"
)

// statement is one call's SQL, bound, with its settings.
type statement struct {
	db *DB
	settings
	sql string
	*bind.Statement
	resampled []*algebra.Table
	// bootstrap is true for SELECT BOOTSTRAP, and custom if the query calls an aggregate defined in Go.
	bootstrap, custom bool
	// kept names the tables that last until release.
	kept    []string
	failure atomic.Pointer[error]
}

// bind starts a call, and returns its statement and a context with its memory limit.
func (db *DB) bind(ctx context.Context, text string, opts []Option) (context.Context, *statement, error) {
	view, err := db.view(ctx)
	if err != nil {
		return ctx, nil, err
	}
	memory, err := view.engine.Memory(ctx)
	if err != nil {
		return ctx, nil, duckdb.WrapError(ctx, err, "")
	}

	ctx = task.WithMemory(ctx, memory)
	st, err := view.newStatement(ctx, text, opts)
	return ctx, st, err
}

func (db *DB) newStatement(ctx context.Context, text string, opts []Option) (*statement, error) {
	bootstrap, err := syntax.ParseBootstrap(text)
	if err != nil {
		return nil, err
	}
	if bootstrap != nil {
		if text, opts = bootstrap.SQL, slices.Concat(opts, []Option{Resample(bootstrap.Tables...), KeepReplicates()}); bootstrap.Times != 0 {
			opts = append(opts, Trials(bootstrap.Times))
		}
	}
	s, err := newSettings(opts)
	if err != nil {
		return nil, err
	}
	st := &statement{db: db, settings: s, sql: text, bootstrap: bootstrap != nil}
	for name, aggregate := range s.aggregates {
		s.aggregates[name] = st.guarded(name, aggregate)
	}
	for _, name := range s.resample {
		table, err := db.table(ctx, name)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(st.resampled, table) {
			st.resampled = append(st.resampled, table)
		}
	}
	if st.Statement, err = bind.Select(ctx, db.engine, text, st.resampled, slices.Collect(maps.Keys(s.aggregates))...); err != nil {
		return nil, duckdb.WrapError(ctx, err, text)
	}
	if q := st.Root.Query; q != nil && len(s.aggregates) > 0 {
		q.Replace(func(e *algebra.Expr) *algebra.Expr {
			_, custom := e.Custom()
			st.custom = st.custom || custom
			return nil
		})
	}
	if len(st.Params) != len(s.args) {
		return nil, fault.New(fault.ErrOption, "the query has %d parameters but got %d values: give one value for each",
			len(st.Params), len(s.args))
	}
	return st, st.checkTranslation(ctx)
}

// check has the engine bind the user's own text, whose errors show the user's own place.
func (st *statement) check(ctx context.Context) error {
	text := st.sql
	if st.custom {
		text, _ = st.render(formula.Plain(st.Root.Query))
	}
	return duckdb.WrapError(ctx, st.db.engine.Check(ctx, text), st.sql)
}

// render returns DuckDB's SQL of a plan derived from the statement, or the user's own text if that is nil, and its arguments.
func (st *statement) render(q *algebra.Query) (string, []any) {
	if q == nil {
		return st.sql, st.args
	}
	return backend.Statement(q, st.args)
}

// keep stores the rows of a plan until release, and returns their table's name in SQL.
func (st *statement) keep(ctx context.Context, q *algebra.Query) (string, error) {
	name := st.db.engine.Scratch()
	text, args := st.render(q)
	st.kept = append(st.kept, name)
	_, err := st.db.engine.DB.ExecContext(ctx, "CREATE TABLE "+name+" AS "+text, args...)
	return name, err
}

func (st *statement) release(ctx context.Context) {
	for _, name := range st.kept { // It fails only once the database is closed, and the table gone.
		_, _ = st.db.engine.DB.ExecContext(context.WithoutCancel(ctx), "DROP TABLE IF EXISTS "+name)
	}
}

// rename gives columns the names that the plan knows, so that all methods agree on them.
func (st *statement) rename(columns []Column) {
	if q := st.Root.Query; q != nil && len(q.Select) == len(columns) {
		for i, o := range q.Select {
			columns[i].Name = cmp.Or(o.Name, columns[i].Name)
		}
	}
}

// name names the columns of a rewritten query, asking the engine only if the plan cannot.
func (st *statement) name(ctx context.Context, columns []Column) error {
	defer st.rename(columns)
	if st.custom || st.Root.Query == nil || !slices.ContainsFunc(st.Root.Query.Select, func(o algebra.Output) bool { return o.Name == "" }) {
		return nil
	}
	described, err := st.db.engine.Describe(ctx, st.sql, st.args...)
	if err != nil {
		return duckdb.WrapError(ctx, err, st.sql)
	}
	for i := range min(len(described), len(columns)) {
		columns[i].Name = described[i].Name
	}
	return nil
}

// estimated returns the query that the route estimates: its scaled plan, or nil for the user's own text.
func (st *statement) estimated(rt *route) *algebra.Query {
	if len(rt.stored) > 0 || st.custom || rt.derived {
		return formula.Plain(rt.plan)
	}
	return nil
}

// guarded turns a panic of a user's aggregate into the statement's error.
func (st *statement) guarded(name string, aggregate circuit.Aggregate) circuit.Aggregate {
	return func(columns [][]float64, weights []float64) float64 {
		defer func() {
			if cause := recover(); cause != nil {
				st.failure.Store(new(fault.New(fault.ErrData, "the aggregate %s panicked: %v", name, cause)))
			}
		}()
		return aggregate(columns, weights)
	}
}

// panicked returns the error of a user's aggregate, if there was one.
func (st *statement) panicked() error { return *cmp.Or(st.failure.Load(), new(error)) }
