// Package dialect translates plans into a server's SQL, so that they keep the
// meaning that DuckDB gives them.
//
// DuckDB itself gives the type of every expression and the value of every
// constant one. The translation spells out each conversion that DuckDB makes
// unasked, and takes each function from a table of forms:
//
//	a / b   with integers   CASE WHEN b = 0 THEN a * Infinity ELSE a / b END, in doubles
//
// Servers have no unsigned integers, so a UBIGINT, such as a hash, is held as
// a BIGINT that is less by 2⁶³. That keeps its order.
package dialect

import (
	"context"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// Dialect is what sets a server's SQL apart.
type Dialect struct {
	Name string
	// Quote and Text quote a name and a string.
	Quote, Text func(string) string
	// LongestName is in bytes.
	LongestName int
	// Types holds the server's name of each of DuckDB's types that it has, but DECIMAL and lists.
	Types map[string]string
	// List returns the type of a list, and Items the text that the form "items" splits into one.
	List  func(element string) string
	Items func(numbers []string) string
	// Forms come before the standard ones.
	Forms []Form
	// RowID gives a table's rows numbers that follow their stored order.
	RowID string
	// Materialized precedes a CTE that is to be evaluated once, and Fence ends a subquery whose outputs are.
	Materialized, Fence string
	// ByBytes follows text that is to be ordered by its bytes.
	ByBytes string
}

// Oracle answers for DuckDB.
type Oracle interface {
	// Type returns that of a plan's first output.
	Type(ctx context.Context, q *algebra.Query) (string, error)
	// Value returns the type and the text of a constant, or nil for NULL.
	Value(ctx context.Context, e *algebra.Expr) (typ string, text *string, err error)
}

// Job is one plan to translate.
type Job struct {
	Query  *algebra.Query
	Oracle Oracle
	// MainSchema is the server's name for the schema main.
	MainSchema string
	// User refuses what only abmq's own statements may hold, since its value would differ from DuckDB's.
	User bool
	// Names, if set, are those of the outputs.
	Names []string
}

// Statement is a translated plan.
type Statement struct {
	SQL string
	// Types are DuckDB's, of each output.
	Types []string
	// Intricate is true if it joins CTEs, whose sizes a server can only guess.
	Intricate bool
}

// longest bounds an expression's SQL, which doubles with each form that repeats an argument.
const longest = 16 << 20

type translator struct {
	*Dialect
	Job
	ctx context.Context
	err error
	// translated counts the expressions so far.
	translated int
}

// Translate returns the SQL of a plan, or an error that names what has no translation.
func (d *Dialect) Translate(ctx context.Context, job Job) (Statement, error) {
	t := &translator{Dialect: d, Job: job, ctx: ctx}
	rows := t.query(job.Query, nil, use{names: job.Names, final: true})
	return Statement{rows.sql, rows.types, len(job.Query.With) > 0}, t.err
}

func (t *translator) fail(err error) value {
	if t.err == nil {
		t.err = err
	}
	return null
}

func (t *translator) refuse(construct string) value { return t.fail(t.Refusal(construct)) }

// Refusal is the error for a construct that has no translation.
func (d *Dialect) Refusal(construct string) error {
	return fault.New(fault.ErrUnsupported, "%s has no translation for %s: write it another way, or pull a sample into a DuckDB file", construct, d.Name)
}

// Ident quotes a name, unless the server would cut it short.
func (d *Dialect) Ident(name string) (string, error) {
	if len(name) > d.LongestName || name == "" || strings.ContainsRune(name, 0) {
		return "", fault.New(fault.ErrData, "%s takes names of 1 to %d bytes, and cannot take %q: use a shorter one", d.Name, d.LongestName, name)
	}
	return d.Quote(name), nil
}

func (t *translator) ident(name string) string {
	quoted, err := t.Ident(name)
	t.fail(err)
	return quoted
}

// Type returns the server's name of one of DuckDB's types, or "" if it has none.
func (d *Dialect) Type(typ string) string {
	if element, ok := strings.CutSuffix(typ, "[]"); ok && d.Type(element) != "" {
		return d.List(d.Type(element))
	}
	if isDecimal(typ) {
		return typ
	}
	return d.Types[typ]
}
