package planner

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample"
)

// Query is one call's SQL, bound to a view of the database, with its settings.
type Query struct {
	*database.DB
	*bind.Statement
	Settings Settings
	// SQL is the user's own text, with a list of values in each PIVOT.
	SQL       string
	Resampled []*algebra.Table
	// Bootstrap is true for SELECT BOOTSTRAP, and Custom if the query calls an aggregate defined in Go.
	Bootstrap, Custom bool

	// scanned holds the views that the plan scans like tables, apart from resampled ones.
	// inlined holds those that it must not, because their samples have been tried.
	scanned, inlined []*algebra.Table

	// described holds what Columns has found.
	described struct {
		once    sync.Once
		columns []algebra.Column
		err     error
	}
}

// Bind checks the settings, and parses and binds the SQL.
func Bind(ctx context.Context, db *database.DB, sql string, settings Settings) (*Query, error) {
	q := &Query{DB: db, SQL: sql, Settings: settings}
	if err := q.readBootstrapClause(); err != nil {
		return nil, err
	}

	var err error
	q.Settings, err = q.Settings.Checked()
	if err != nil {
		return nil, err
	}
	if err := q.findResampled(ctx); err != nil {
		return nil, err
	}

	custom := q.customNames()
	q.Statement, err = q.bindSQL(ctx, custom)
	if err != nil {
		return nil, err
	}
	q.Custom = len(custom) > 0 && callsCustomAggregate(q.Root.Query)

	if len(q.Params) != len(settings.Args) {
		return nil, fault.New(fault.ErrOption, "the query has %d parameters but got %d values: give one value for each",
			len(q.Params), len(settings.Args))
	}
	if db.Engine.Server != nil {
		return q, q.checkOnServer(ctx)
	}
	return q, nil
}

// customNames lists the aggregates that are defined in Go.
func (q *Query) customNames() []string { return slices.Collect(maps.Keys(q.Settings.Aggregates)) }

// readBootstrapClause turns SELECT BOOTSTRAP into a plain SELECT and settings.
func (q *Query) readBootstrapClause() error {
	clause, err := syntax.ParseBootstrap(q.SQL)
	if clause == nil || err != nil {
		return err
	}

	q.Bootstrap = true
	q.SQL = clause.SQL
	q.Settings.Resample = slices.Concat(q.Settings.Resample, clause.Tables)
	q.Settings.KeepReplicates = true
	if clause.Times != 0 {
		q.Settings.Trials = clause.Times
	}
	return nil
}

func (q *Query) findResampled(ctx context.Context) error {
	for _, name := range q.Settings.Resample {
		table, err := q.Table(ctx, name)
		if err != nil {
			return err
		}
		if !slices.Contains(q.Resampled, table) {
			q.Resampled = append(q.Resampled, table)
		}
	}
	return nil
}

func callsCustomAggregate(plan *algebra.Query) bool {
	if plan == nil {
		return false
	}

	for e := range plan.Expressions() {
		if _, custom := e.Custom(); custom {
			return true
		}
	}
	for source := range plan.Sources() {
		if callsCustomAggregate(source.Query) {
			return true
		}
	}
	return false
}

// checkOnServer refuses a query that the database's server cannot answer as DuckDB would.
func (q *Query) checkOnServer(ctx context.Context) error {
	if err := q.Check(ctx); err != nil {
		return err
	}

	request := backend.Request{Engine: q.Engine, Args: q.Settings.Args, User: true}
	if q.Custom || q.Spread && q.Settings.Method != Exact { // A server has no lists.
		request.Plan = formula.Plain(q.Root.Query)
	}
	if _, err := q.Engine.Server.Translate(ctx, q.SQL, request); err != nil {
		return duckdb.WrapError(ctx, err, "")
	}

	return q.checkServerViews(ctx)
}

// checkServerViews refuses a view whose definition is unknown, if it could read a table that is itself a sample.
func (q *Query) checkServerViews(ctx context.Context) error {
	tables := q.Root.Tables()
	view := slices.IndexFunc(tables, func(t *algebra.Table) bool {
		return t.Place == algebra.ViewOnServer && !slices.Contains(q.Resampled, t)
	})
	if view < 0 {
		return nil
	}

	stored, err := q.Samples.List(ctx)
	if err != nil {
		return err
	}
	declared := slices.ContainsFunc(stored, func(info sample.Info) bool { return info.Spec.Declare })
	if len(q.Resampled) > 0 || declared && q.Settings.Method != Exact {
		return fault.New(fault.ErrUnsupported,
			"abmq cannot tell whether the server's view %s reads a table that is a sample: "+
				"write out its query, or use the exact method", tables[view].Name)
	}
	return nil
}

// Check has the engine bind the user's own text, so that an error shows the user's own place.
func (q *Query) Check(ctx context.Context) error {
	text := q.SQL
	if q.Custom {
		text, _ = q.Render(formula.Plain(q.Root.Query))
	}
	if empty := q.withoutFiles(ctx, text); empty != "" && q.Engine.Check(ctx, empty) == nil {
		return nil
	}
	return duckdb.WrapError(ctx, q.Engine.Check(ctx, text), q.SQL)
}

// HasUnnamedColumn reports whether only the engine can tell what the query calls one of its columns.
func (q *Query) HasUnnamedColumn() bool {
	unnamed := func(o algebra.Output) bool { return o.Name == "" }
	return !q.Custom && q.Root.Query != nil && slices.ContainsFunc(q.Root.Query.Select, unnamed)
}

// Columns has the engine describe the user's own text. It does so once, and is safe for concurrent use.
func (q *Query) Columns(ctx context.Context) ([]algebra.Column, error) {
	d := &q.described
	d.once.Do(func() {
		if empty := q.withoutFiles(ctx, q.SQL); empty != "" {
			d.columns, d.err = q.Engine.Describe(ctx, empty, q.Settings.Args...)
		}
		if d.columns == nil {
			d.columns, d.err = q.Engine.Describe(ctx, q.SQL, q.Settings.Args...)
		}
	})
	return d.columns, d.err
}

// Render returns DuckDB's SQL of a plan derived from the query, and its arguments.
// For nil it returns the user's own text.
func (q *Query) Render(plan *algebra.Query) (string, []any) {
	if plan == nil {
		return q.SQL, q.Settings.Args
	}
	return backend.Statement(plan, q.Settings.Args)
}

// Collates reports whether the query may compare text by a collation.
func (q *Query) Collates(ctx context.Context) bool {
	collates, err := q.Engine.Collates(ctx)
	return collates || err != nil || strings.Contains(strings.ToLower(q.SQL), "collate")
}
