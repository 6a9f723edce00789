// Package postgres is the client and the dialect of PostgreSQL.
package postgres

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

type client struct {
	pool            *pgxpool.Pool
	address, schema string
}

// settings fix what a statement means, and let the server plan long joins. Compiling
// a rewritten query's many sums takes the server longer than they run on a sample.
const settings = `SET default_transaction_read_only = on; SET client_encoding = 'UTF8'; SET DateStyle = 'ISO, YMD'; SET extra_float_digits = 3;
	SET transform_null_equals = off; SET jit = off; SET join_collapse_limit = 12; SET from_collapse_limit = 12; SET TimeZone = `

// Connect is a remote.Connector.
func Connect(ctx context.Context, address *url.URL, zone string) (remote.Client, error) {
	shown, options := *address, address.Query()
	for name := range options {
		if strings.Contains(strings.ToLower(name), "pass") {
			options.Del(name)
		}
	}
	if shown.RawQuery = options.Encode(); address.User != nil {
		shown.User = url.User(address.User.Username())
	}
	c := &client{address: shown.String()}
	cfg, err := pgxpool.ParseConfig(address.String())
	if err != nil { // Its own text repeats the address.
		return nil, fault.New(fault.ErrOption, "%s has an option that is not valid: check it against libpq's connection strings", c.address)
	}
	if cfg.ConnConfig.ConnectTimeout == 0 {
		cfg.ConnConfig.ConnectTimeout = 30 * time.Second
	}
	if cfg.ConnConfig.RuntimeParams["application_name"] == "" {
		cfg.ConnConfig.RuntimeParams["application_name"] = "abmq"
	}
	cfg.MaxConns, cfg.ConnConfig.DefaultQueryExecMode = max(cfg.MaxConns, 2), pgx.QueryExecModeDescribeExec
	cfg.ConnConfig.BuildContextWatcherHandler = func(conn *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.CancelRequestContextWatcherHandler{Conn: conn, DeadlineDelay: 3 * time.Second}
	}
	cfg.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, settings+text(zone))
		// This ends the query of a client that was killed, where the server's platform can tell.
		_, _ = conn.Exec(ctx, "SET client_connection_check_interval = 1000")
		return err
	}
	if c.pool, err = pgxpool.NewWithConfig(ctx, cfg); err != nil {
		return nil, c.fault(ctx, err)
	}
	var version int
	// An account called abmq would find the schema of the samples first.
	err = c.pool.QueryRow(ctx, "SELECT coalesce((array_remove(current_schemas(false), 'abmq'))[1], 'public'), current_setting('server_version_num')::int / 10000").Scan(&c.schema, &version)
	if err == nil && version < 15 {
		err = fault.New(fault.ErrUnsupported, "the server has PostgreSQL %d: abmq needs 15 or later", version)
	}
	if err != nil {
		c.pool.Close()
		return nil, c.fault(ctx, err)
	}
	return c, nil
}

func (*client) Dialect() *dialect.Dialect { return sqlDialect }
func (c *client) Address() string         { return c.address }
func (c *client) MainSchema() string      { return c.schema }
func (c *client) Close() error            { c.pool.Close(); return nil }

// fault gives an error of the client its kind and its remedy.
func (c *client) fault(ctx context.Context, err error) error {
	var known *fault.Error
	var server *pgconn.PgError
	switch {
	case err == nil || errors.As(err, &known):
		return err
	case ctx.Err() != nil:
		return ctx.Err()
	case !errors.As(err, &server):
		return remote.Lost(c, strings.Join(strings.Fields(err.Error()), " "))
	case server.SeverityUnlocalized == "FATAL":
		return remote.Lost(c, server.Message)
	case server.Code == "42501" || server.Code == "25006":
		return fault.New(fault.ErrData, "PostgreSQL says: %s: use an account that has this right", server.Message)
	}
	return fault.New(fault.ErrData, "PostgreSQL says: %s (SQLSTATE %s)", server.Message, server.Code)
}
