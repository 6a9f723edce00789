// Package remote answers for a database on a server.
//
// A DuckDB in memory mirrors the columns of each table that a query names, and
// does all parsing and binding. Plans are then translated, and run by a Client.
package remote

import (
	"context"
	"database/sql"
	"errors"
	"net/url"
	"strings"
	"sync"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// Client talks to one kind of server. Its names are the server's own. It is safe for concurrent use.
type Client interface {
	Runner
	Dialect() *dialect.Dialect
	// Address is the server's, without its secrets, and MainSchema that of a bare table name.
	Address() string
	MainSchema() string
	// Tables lists those that the account can read in a schema, ignoring case, or in all if that is empty.
	Tables(ctx context.Context, schema string) ([]Table, error)
	Columns(ctx context.Context, t Table) ([]algebra.Column, error)
	// Storage and EstimatedRows are those of duckdb.Server.
	Storage(ctx context.Context, t Table) (string, error)
	EstimatedRows(ctx context.Context, t Table) (int64, error)
	// Write runs work in a transaction, if the server has them.
	Write(ctx context.Context, work func(Writer) error) error
	Close() error
}

// Table is a table or view of a server.
type Table struct {
	Schema, Name string
	View         bool
}

// Runner runs a server's own SQL.
type Runner interface {
	Query(ctx context.Context, s dialect.Statement) (Cursor, error)
}

// Cursor gives a statement's rows. A value is nil, a bool, int64, float64, string, time.Time, []byte, list, or DuckDB's Decimal or Interval.
type Cursor interface {
	// Next returns io.EOF after the last row.
	Next(row []any) error
	// Close stops the statement, if it still runs.
	Close()
}

// Writer changes a server's tables.
type Writer interface {
	Runner
	Exec(ctx context.Context, sql string) error
	// MakeSchema does nothing if the schema exists, which takes no right to make one.
	MakeSchema(ctx context.Context, name string) error
	// Insert adds rows, of DuckDB's values, to a table with these columns.
	Insert(ctx context.Context, t Table, columns []algebra.Column, rows *sql.Rows) error
	// Prepare readies a new table for queries, and for a search by a column unless that is empty.
	Prepare(ctx context.Context, t Table, column string) error
	// Atomic reports whether a failure undoes the changes.
	Atomic() bool
}

// Connector opens a client whose times are in the given zone.
type Connector func(ctx context.Context, address *url.URL, zone string) (Client, error)

var connectors sync.Map

// Register makes addresses of a scheme work.
func Register(scheme string, connect Connector) { connectors.Store(scheme, connect) }

// packages names the one that registers each scheme.
var packages = map[string]string{"postgres": "postgres", "postgresql": "postgres", "sc": "spark"}

// IsAddress reports whether a database's name is meant for a server.
func IsAddress(name string) bool {
	return strings.Contains(name, "://") || strings.Contains(name, "password=") || strings.Contains(name, ":/") && packages[strings.Split(name, ":")[0]] != ""
}

// Open connects to a server. No error repeats the address, which may hold a password.
func Open(ctx context.Context, address string, cfg duckdb.Config) (*backend.Engine, error) {
	scheme, _, _ := strings.Cut(address, "://")
	connect, known := connectors.Load(scheme)
	parsed, err := url.Parse(address)
	switch {
	case !known && packages[scheme] != "":
		return nil, fault.New(fault.ErrUnsupported, `this program has no client for %s:// addresses: add import _ "github.com/abmq/abmq/%s"`, scheme, packages[scheme])
	case !known:
		return nil, fault.New(fault.ErrUnsupported, "the database is neither a file nor a known kind of server: give a path, postgres://... or sc://host:port")
	case err != nil || parsed.Fragment != "" || scheme != "sc" && (strings.Contains(parsed.Path, "@") || parsed.User == nil && parsed.Path == "" && strings.Contains(parsed.RawQuery, "@")):
		return nil, fault.New(fault.ErrOption, "the server's address is no valid URL: percent-encode any of / ? # @ %% in a password")
	}
	e, err := backend.Mirror(ctx, cfg)
	if err != nil {
		return nil, err
	}
	var client Client
	zone, err := backend.Scalar[string](ctx, e, "SELECT current_setting('TimeZone')")
	if err == nil {
		client, err = connect.(Connector)(ctx, parsed, zone)
	}
	if err != nil {
		return nil, errors.Join(duckdb.WrapError(ctx, err, ""), e.Close())
	}
	s := &server{Client: client, mirrored: map[string]string{}, oracle: &oracle{mirror: e.DB, known: map[string]fact{}}}
	s.pool, e.Path, e.Server = sql.OpenDB(bridge{s, client}), client.Address(), s
	return e, nil
}

// server implements duckdb.Server.
type server struct {
	Client
	pool   *sql.DB
	oracle *oracle
	// mirrored holds the query that each table of the mirror was made by.
	mu       sync.Mutex
	mirrored map[string]string
}

func (s *server) Name() string  { return s.Dialect().Name }
func (s *server) Pool() *sql.DB { return s.pool }
func (s *server) Close() error  { return errors.Join(s.pool.Close(), s.Client.Close()) }

// Lost is the error for a connection that could not be made, or has ended.
func Lost(c interface{ Address() string }, cause string) error {
	return fault.New(fault.ErrData, "there is no connection to %s (%s): check the server, the address and the account, and try again", c.Address(), cause)
}
