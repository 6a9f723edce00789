package abmq

import (
	"cmp"
	"context"
	"database/sql"
	"slices"
	"strconv"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// statement is one call's SQL, bound, with its settings.
type statement struct {
	db *DB
	settings
	sql string
	*algebra.Statement
	resampled []*algebra.Table
}

func (db *DB) bind(ctx context.Context, text string, opts []Option) (*statement, error) {
	s, err := newSettings(opts)
	if err != nil {
		return nil, err
	}
	st := &statement{db: db, settings: s, sql: text}
	for _, name := range s.resample {
		table, err := db.table(ctx, name)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(st.resampled, table) {
			st.resampled = append(st.resampled, table)
		}
	}
	if st.Statement, err = algebra.Bind(ctx, db.engine, text, st.resampled); err != nil {
		return nil, duckdb.Fault(ctx, err, text)
	}
	if len(st.Params) != len(s.args) {
		return nil, fault.New(fault.ErrOption, "the query has %d parameters but got %d values: give one value for each",
			len(st.Params), len(s.args))
	}
	return st, nil
}

// check has the engine bind the user's own text, whose errors show the user's own place.
func (st *statement) check(ctx context.Context) error {
	prepared, err := st.db.engine.DB.PrepareContext(ctx, st.sql)
	if err != nil {
		return duckdb.Fault(ctx, err, st.sql)
	}
	return prepared.Close()
}

// render returns the SQL of a plan derived from the statement, and its arguments.
func (st *statement) render(q *algebra.Query) (string, []any) {
	text, used := backend.Render(q)
	var args []any
	for i, value := range st.args {
		name := strconv.Itoa(i + 1)
		if named, ok := value.(sql.NamedArg); ok {
			name, value = named.Name, named.Value
		}
		if slices.Contains(used, name) {
			args = append(args, sql.Named(backend.ParamName(name), value))
		}
	}
	return text, args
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
	if !slices.ContainsFunc(st.Root.Query.Select, func(o algebra.Output) bool { return o.Name == "" }) {
		return nil
	}
	described, err := st.db.engine.Describe(ctx, st.sql, st.args...)
	if err != nil {
		return duckdb.Fault(ctx, err, st.sql)
	}
	for i := range min(len(described), len(columns)) {
		columns[i].Name = described[i].Name
	}
	return nil
}
