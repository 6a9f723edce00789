package remote

import (
	"context"
	"database/sql"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// translated is a statement with the names of its outputs.
type translated struct {
	dialect.Statement
	names []string
}

func (s *server) Translate(ctx context.Context, text string, r backend.Request) (string, error) {
	out, err := s.translate(ctx, text, r, false)
	return out.SQL, err
}

// translate returns a request's statement. If it is to be named, the server's outputs get the names of DuckDB's.
func (s *server) translate(ctx context.Context, text string, r backend.Request, named bool) (out translated, err error) {
	job := dialect.Job{Query: r.Plan, Oracle: arguments{s.oracle, r.Args}, MainSchema: s.MainSchema(), User: r.User}
	if r.Plan == nil {
		if job.Query, out.names, err = s.bind(ctx, text, r); err != nil {
			return out, err
		}
	}
	if named {
		job.Names = out.names
	}
	if out.Statement, err = s.Dialect().Translate(ctx, job); err != nil {
		if reason, ok := duckdb.BindError(err); ok {
			return out, s.Dialect().Refusal("an expression (" + reason + ")")
		}
	}
	for i := len(out.names); i < len(out.Types); i++ {
		out.names = append(out.names, algebra.ColumnName(i))
	}
	return out, err
}

// bind returns the plan of DuckDB's SQL, which the mirror has checked, and the names of its outputs.
func (s *server) bind(ctx context.Context, text string, r backend.Request) (q *algebra.Query, names []string, err error) {
	bound, err := bind.ForTranslation(ctx, r.Engine, text)
	if err != nil {
		return nil, nil, err
	}
	columns, err := r.Engine.Describe(ctx, text, r.Args...)
	if err != nil {
		return nil, nil, err
	}
	if bound.Root.Opaque != nil {
		return nil, nil, s.Dialect().Refusal(bound.Root.Opaque.Construct)
	}
	if len(columns) != len(bound.Root.Query.Select) {
		return nil, nil, fault.New(fault.ErrData, "a table has changed its columns: try again")
	}
	return bound.Root.Query, (&algebra.Table{Columns: columns}).Names(), nil
}

// oracle asks the mirror about expressions, and remembers what cannot change.
type oracle struct {
	mirror *sql.DB
	mu     sync.Mutex
	known  map[string]fact
}

type fact struct {
	typ  string
	text *string
}

func (o *oracle) ask(ctx context.Context, lasting bool, query string, args []any) (f fact, err error) {
	const mostKnown, longest = 10_000, 1000
	o.mu.Lock()
	f, ok := o.known[query]
	if o.mu.Unlock(); ok {
		return f, nil
	}
	if err = o.mirror.QueryRowContext(ctx, query, args...).Scan(&f.typ, &f.text); err != nil || !lasting || len(args) > 0 || len(query) > longest {
		return f, err
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.known) == mostKnown {
		clear(o.known)
	}
	o.known[query] = f
	return f, nil
}

// arguments implements dialect.Oracle for one call.
type arguments struct {
	*oracle
	args []any
}

func (a arguments) Type(ctx context.Context, q *algebra.Query) (string, error) {
	text, args := backend.Statement(q, a.args)
	f, err := a.ask(ctx, true, "SELECT column_type, NULL FROM (DESCRIBE "+text+")", args)
	return f.typ, err
}

func (a arguments) Value(ctx context.Context, e *algebra.Expr) (typ string, text *string, err error) {
	query, args := backend.Statement(&algebra.Query{Select: []algebra.Output{{Expr: e}}}, a.args)
	// These may give the present time.
	lasting := !e.Contains(func(n *algebra.Expr) bool {
		return n.Kind == algebra.KindKeyword && len(n.Name) > len("false") || n.Kind == algebra.KindCall && (len(n.Args) == 0 || n.Name == "age")
	})
	f, err := a.ask(ctx, lasting, "SELECT typeof(c0), c0::VARCHAR FROM ("+query+")", args)
	return f.typ, f.text, err
}
