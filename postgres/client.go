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

func init() {
	remote.Register("postgres", connect)
	remote.Register("postgresql", connect)
}

const (
	oldestVersion  = 15
	connectTimeout = 30 * time.Second
	// cancelTimeout is how long the server has to stop a cancelled query, before its connection is closed.
	cancelTimeout = 3 * time.Second
	// minConnections lets the catalog be read while a write holds a connection.
	minConnections = 2
)

// settings fix what a statement means, and let the server plan long joins. JIT is off because compiling a rewritten
// query's many sums takes longer than running them on a sample. The time zone is to be appended.
const settings = `SET default_transaction_read_only = on; SET client_encoding = 'UTF8'; SET DateStyle = 'ISO, YMD';
	SET extra_float_digits = 3; SET transform_null_equals = off; SET jit = off;
	SET join_collapse_limit = 12; SET from_collapse_limit = 12; SET TimeZone = `

// client implements remote.Client.
type client struct {
	pool *pgxpool.Pool
	// address has no password.
	address    string
	mainSchema string
}

// connect is a remote.Connector.
func connect(ctx context.Context, address *url.URL, zone string) (remote.Client, error) {
	c := &client{address: withoutPasswords(address)}

	cfg, err := pgxpool.ParseConfig(address.String())
	if err != nil { // Its own text repeats the address.
		return nil, fault.New(fault.ErrOption,
			"%s has an option that is not valid: check it against libpq's connection strings", c.address)
	}
	configure(cfg, zone)

	c.pool, err = pgxpool.NewWithConfig(ctx, cfg)
	if err != nil {
		return nil, c.wrapError(ctx, err)
	}
	if err := c.inspectServer(ctx); err != nil {
		c.pool.Close()
		return nil, c.wrapError(ctx, err)
	}
	return c, nil
}

// withoutPasswords returns an address that can be shown.
func withoutPasswords(address *url.URL) string {
	options := address.Query()
	for name := range options {
		if strings.Contains(strings.ToLower(name), "pass") {
			options.Del(name)
		}
	}

	shown := *address
	shown.RawQuery = options.Encode()
	if address.User != nil {
		shown.User = url.User(address.User.Username())
	}
	return shown.String()
}

// configure adds abmq's settings to those of the address.
func configure(cfg *pgxpool.Config, zone string) {
	cfg.MaxConns = max(cfg.MaxConns, minConnections)
	cfg.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, settings+quoteText(zone))
		// This ends the query of a client that was killed. It fails where the server's platform cannot tell.
		_, _ = conn.Exec(ctx, "SET client_connection_check_interval = 1000")
		return err
	}

	each := cfg.ConnConfig
	if each.ConnectTimeout == 0 {
		each.ConnectTimeout = connectTimeout
	}
	if each.RuntimeParams["application_name"] == "" {
		each.RuntimeParams["application_name"] = "abmq"
	}
	each.DefaultQueryExecMode = pgx.QueryExecModeDescribeExec
	each.BuildContextWatcherHandler = func(conn *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.CancelRequestContextWatcherHandler{Conn: conn, DeadlineDelay: cancelTimeout}
	}
}

// inspectServer finds the main schema, and checks the server's version.
func (c *client) inspectServer(ctx context.Context) error {
	// An account called abmq would find the schema of the samples first, so that one is skipped.
	const query = `SELECT coalesce((array_remove(current_schemas(false), 'abmq'))[1], 'public'),
		current_setting('server_version_num')::int / 10000`

	var version int
	if err := c.pool.QueryRow(ctx, query).Scan(&c.mainSchema, &version); err != nil {
		return err
	}
	if version < oldestVersion {
		return fault.New(fault.ErrUnsupported,
			"the server has PostgreSQL %d: abmq needs %d or later", version, oldestVersion)
	}
	return nil
}

func (*client) Dialect() *dialect.Dialect { return sqlDialect }
func (c *client) Address() string         { return c.address }
func (c *client) MainSchema() string      { return c.mainSchema }

func (c *client) Close() error {
	c.pool.Close()
	return nil
}

// The SQLSTATEs that another account would mend.
const (
	insufficientPrivilege = "42501"
	readOnlyTransaction   = "25006"
)

// wrapError gives an error of pgx's its kind and its remedy.
func (c *client) wrapError(ctx context.Context, err error) error {
	var known *fault.Error
	var server *pgconn.PgError
	switch {
	case err == nil || errors.As(err, &known):
		return err
	case ctx.Err() != nil:
		return ctx.Err()
	case !errors.As(err, &server):
		oneLine := strings.Join(strings.Fields(err.Error()), " ")
		return remote.NoConnection(c.address, oneLine)
	case server.SeverityUnlocalized == "FATAL":
		return remote.NoConnection(c.address, server.Message)
	case server.Code == insufficientPrivilege || server.Code == readOnlyTransaction:
		return fault.New(fault.ErrData, "PostgreSQL says: %s: use an account that has this right", server.Message)
	}
	return fault.New(fault.ErrData, "PostgreSQL says: %s (SQLSTATE %s)", server.Message, server.Code)
}
