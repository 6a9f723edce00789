package remote

import (
	"context"
	"database/sql"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// oracle implements dialect.Oracle for one request, by asking the mirror.
type oracle struct {
	facts *mirrorFacts
	args  []any
}

func (o oracle) Type(ctx context.Context, q *algebra.Query) (string, error) {
	text, args := backend.Statement(q, o.args)
	f, err := o.facts.ask(ctx, "SELECT column_type, NULL FROM (DESCRIBE "+text+")", args, true)
	return f.typ, err
}

func (o oracle) Value(ctx context.Context, e *algebra.Expr) (typ string, text *string, err error) {
	query, args := backend.Statement(&algebra.Query{Select: []algebra.Output{{Expr: e}}}, o.args)
	stable := !e.Contains((*algebra.Expr).MayReadClock)
	f, err := o.facts.ask(ctx, "SELECT typeof(c0), c0::VARCHAR FROM ("+query+")", args, stable)
	return f.typ, f.text, err
}

// fact is the type of an expression, and the text of its value unless that is NULL.
type fact struct {
	typ  string
	text *string
}

// The limits on what mirrorFacts keeps.
const (
	maxFacts      = 10_000
	maxQueryBytes = 1000
)

// mirrorFacts asks the mirror about expressions, and remembers the answers that cannot change.
type mirrorFacts struct {
	mirror *sql.DB

	mu    sync.Mutex
	known map[string]fact
}

func newMirrorFacts(mirror *sql.DB) *mirrorFacts {
	return &mirrorFacts{mirror: mirror, known: map[string]fact{}}
}

// ask runs a query that gives a type and a text. It is stable if it gives the same at any time.
func (m *mirrorFacts) ask(ctx context.Context, query string, args []any, stable bool) (fact, error) {
	f, ok := m.load(query)
	if ok {
		return f, nil
	}

	if err := m.mirror.QueryRowContext(ctx, query, args...).Scan(&f.typ, &f.text); err != nil {
		return f, err
	}
	if stable && len(args) == 0 && len(query) <= maxQueryBytes {
		m.store(query, f)
	}
	return f, nil
}

func (m *mirrorFacts) load(query string) (fact, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()

	f, ok := m.known[query]
	return f, ok
}

func (m *mirrorFacts) store(query string, f fact) {
	m.mu.Lock()
	defer m.mu.Unlock()

	if len(m.known) == maxFacts {
		clear(m.known)
	}
	m.known[query] = f
}
