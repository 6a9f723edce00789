package remote

import (
	"context"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// translated is a statement with the names that DuckDB would give its outputs.
type translated struct {
	dialect.Statement
	names []string
}

// purpose says what becomes of a statement's rows.
type purpose bool

const (
	// toRead fetches them. The server's names for the outputs do not matter.
	toRead purpose = false
	// toStore makes a table of them, so the server's outputs must have DuckDB's names.
	toStore purpose = true
)

func (s *server) Translate(ctx context.Context, text string, r backend.Request) (string, error) {
	out, err := s.translate(ctx, text, r, toRead)
	return out.SQL, err
}

// translate returns the server's statement for the request's plan, or if it has none for the text.
func (s *server) translate(ctx context.Context, text string, r backend.Request, p purpose) (translated, error) {
	job := dialect.Job{
		Query:      r.Plan,
		Oracle:     oracle{facts: s.facts, args: r.Args},
		MainSchema: s.client.MainSchema(),
		User:       r.User,
		Bind: func(ctx context.Context, sql string) (*algebra.Query, []string, error) {
			return s.bind(ctx, sql, backend.Request{Engine: r.Engine})
		},
	}

	var out translated
	var err error
	if r.Plan == nil {
		job.Query, out.names, err = s.bind(ctx, text, r)
		if err != nil {
			return out, err
		}
	}
	if p == toStore {
		job.Names = out.names
	}

	out.Statement, err = s.client.Dialect().Translate(ctx, job)
	if reason, ok := duckdb.BindError(err); ok { // The mirror could not type some part of the plan by itself.
		return out, s.client.Dialect().Unsupported("an expression (" + reason + ")")
	}

	for i := len(out.names); i < len(out.Types); i++ {
		out.names = append(out.names, algebra.ColumnName(i))
	}
	return out, err
}

// bind has the mirror check DuckDB's SQL, and returns its plan and the names of its outputs.
func (s *server) bind(ctx context.Context, text string, r backend.Request) (*algebra.Query, []string, error) {
	bound, err := bind.ForTranslation(ctx, r.Engine, text)
	if err != nil {
		return nil, nil, err
	}
	columns, err := r.Engine.Describe(ctx, text, r.Args...)
	if err != nil {
		return nil, nil, err
	}

	if bound.Root.Opaque != nil {
		return nil, nil, s.client.Dialect().Unsupported(bound.Root.Opaque.Construct)
	}
	if len(columns) != len(bound.Root.Query.Select) {
		return nil, nil, fault.New(fault.ErrData, "a table has changed its columns: try again")
	}

	outputs := algebra.Table{Columns: columns}
	return bound.Root.Query, outputs.ColumnNames(), nil
}
