package dialect

import (
	"context"

	"github.com/abmq/abmq/algebra"
)

// Oracle answers for DuckDB.
type Oracle interface {
	// Type returns the type of a plan's first output.
	Type(ctx context.Context, q *algebra.Query) (string, error)
	// Value returns the type of a constant, and its text or nil for NULL.
	Value(ctx context.Context, e *algebra.Expr) (typ string, text *string, err error)
}

// Job is one plan to translate.
type Job struct {
	Query  *algebra.Query
	Oracle Oracle
	// Bind returns the plan of an inline table's SQL, and the names of its outputs.
	Bind func(ctx context.Context, sql string) (*algebra.Query, []string, error)
	// MainSchema is the server's name for the schema main.
	MainSchema string
	// User marks the user's own query. What would have another value than in DuckDB, such as a hash, is then
	// unsupported: only abmq's own statements may hold it.
	User bool
	// Names, if set, are those of the outputs.
	Names []string
}

// Statement is a translated plan.
type Statement struct {
	SQL string
	// Types are DuckDB's, of each output.
	Types []string
	// JoinsCTEs is true if it has CTEs, whose sizes a server can only guess when it plans their joins.
	JoinsCTEs bool
}

// Translate returns the SQL of a plan, or an error that names what has no translation.
func (d *Dialect) Translate(ctx context.Context, job Job) (Statement, error) {
	t := &translator{Dialect: d, Job: job, ctx: ctx}
	result := t.query(job.Query, nil, usage{names: job.Names, outermost: true})
	return Statement{SQL: result.sql, Types: result.types, JoinsCTEs: len(job.Query.With) > 0}, t.err
}

// translator does one job. Its methods return no errors: the first is kept in err, and NULL stands in for whatever
// failed, so that the callers can go on to their ends.
type translator struct {
	*Dialect
	Job
	ctx context.Context
	err error
	// exprCount counts the expressions that have been translated.
	exprCount int
}

// fail keeps err if it is the first, and returns NULL.
func (t *translator) fail(err error) value {
	if t.err == nil {
		t.err = err
	}
	return null
}

func (t *translator) unsupported(construct string) value { return t.fail(t.Unsupported(construct)) }

func (t *translator) ident(name string) string {
	quoted, err := t.Ident(name)
	if err != nil {
		t.fail(err)
	}
	return quoted
}
