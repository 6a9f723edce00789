package abmq

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"io"
	"slices"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/result"
)

func init() { sql.Register("abmq", sqlDriver{}) }

// Connector lets database/sql query the database, with these options in every
// query. sql.Open("abmq", path) does the same for a file that it opens itself.
//
// The rows are those of the sample's own answer, with the query's own columns.
// Scan an estimated column into an Estimate, or into a float64 for its value alone.
// An Option among the arguments applies to that query, and a *Result receives the whole result with its warnings.
func (db *DB) Connector(opts ...Option) driver.Connector { return connection{db, opts} }

type sqlDriver struct{}

func (d sqlDriver) Open(string) (driver.Conn, error) {
	return nil, fault.New(fault.ErrOption, "open the database with sql.Open")
}

func (sqlDriver) OpenConnector(path string) (driver.Connector, error) {
	db, err := Open(context.Background(), path)
	if err != nil {
		return nil, err
	}
	return owner{db.Connector(), db}, nil
}

// owner is a connector that closes its database.
type owner struct {
	driver.Connector
	io.Closer
}

// connection has no state of its own, and so is its own connector.
type connection struct {
	db   *DB
	opts []Option
}

var errQueriesOnly = fault.New(fault.ErrUnsupported,
	"the abmq driver only runs queries: change the data through DuckDB's own driver")

func (c connection) Connect(context.Context) (driver.Conn, error) { return session{c}, nil }
func (connection) Driver() driver.Driver                          { return sqlDriver{} }

type session struct{ connection }

func (s session) Prepare(query string) (driver.Stmt, error) { return prepared{s, query}, nil }
func (session) Begin() (driver.Tx, error)                   { return nil, errQueriesOnly }
func (session) Close() error                                { return nil }

// CheckNamedValue leaves every argument as it is, for DuckDB's driver to convert.
func (session) CheckNamedValue(*driver.NamedValue) error { return nil }

type prepared struct {
	session
	query string
}

func (prepared) NumInput() int                              { return -1 }
func (prepared) Exec([]driver.Value) (driver.Result, error) { return nil, errQueriesOnly }
func (prepared) Query([]driver.Value) (driver.Rows, error)  { return nil, errQueriesOnly }

func (p prepared) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	opts := slices.Clone(p.opts)
	var values []any
	var whole *Result
	for _, arg := range args {
		opt, isOption := arg.Value.(Option)
		target, _ := arg.Value.(*Result)
		switch {
		case isOption:
			opts = append(opts, opt)
		case target != nil:
			whole = target
		case arg.Name != "":
			values = append(values, sql.Named(arg.Name, arg.Value))
		default:
			values = append(values, arg.Value)
		}
	}
	if values != nil {
		opts = append(opts, Args(values...))
	}

	res, err := p.db.Query(ctx, p.query, opts...)
	if err != nil {
		return nil, err
	}
	if whole != nil {
		*whole = *res
	}
	return &cursor{res.Columns, res.Rows}, nil
}

type cursor struct {
	columns []Column
	rows    []Row
}

func (c *cursor) Close() error { return nil }

func (c *cursor) Columns() (names []string) {
	for _, column := range c.columns {
		names = append(names, column.Name)
	}
	return names
}

func (c *cursor) Next(values []driver.Value) error {
	if len(c.rows) == 0 || !c.rows[0].InAnswer {
		return io.EOF
	}
	for i, v := range c.rows[0].Values {
		values[i] = v.Plain
		if v.Estimate != nil && v.Estimate.Value != nil {
			values[i] = *v.Estimate
		}
	}
	c.rows = c.rows[1:]
	return nil
}

// String spells the estimate's value, or NULL.
func (e Estimate) String() string {
	if e.Value == nil {
		return "NULL"
	}
	return plain.Number(*e.Value)
}

// Scan implements sql.Scanner. A plain number, as from an exact answer, is an estimate without error.
func (e *Estimate) Scan(src any) error {
	switch estimate, isEstimate := src.(Estimate); {
	case isEstimate, src == nil:
		*e = estimate
	case plain.IsNumber(src):
		*e = *exportEstimate(result.Exactly(src))
	default:
		return fault.New(fault.ErrData, "a %T is not an estimate: scan it into its own type", src)
	}
	return nil
}
