package spark

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"sync"

	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

func init() { remote.Register("sc", connect) }

// client implements remote.Client. Spark has no transactions, so it is its own remote.Writer.
type client struct {
	*session
	mainSchema string
	// described has a key for each remote.Table whose Columns were read.
	described sync.Map
}

// settings, each under spark.sql, fix what a statement means.
var settings = map[string]string{
	"ansi.enabled":                         "true",
	"variable.substitute":                  "false", // Spark would replace ${...} even inside a string.
	"parser.escapedStringLiterals":         "false",
	"caseSensitive":                        "false",
	"decimalOperations.allowPrecisionLoss": "false",
	"legacy.createHiveTableByDefault":      "false",
	"crossJoin.enabled":                    "true",
}

// connect is a remote.Connector.
func connect(ctx context.Context, address *url.URL, zone string) (remote.Client, error) {
	s, err := newSession(ctx, address)
	if err != nil {
		return nil, err
	}
	c := &client{session: s}

	err = c.configure(ctx, zone)
	if err == nil {
		err = c.inspectServer(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.conn.Close())
	}
	return c, nil
}

func (c *client) configure(ctx context.Context, zone string) error {
	pairs := []fields{{"key": "spark.sql.session.timeZone", "value": zone}}
	for key, value := range settings {
		pairs = append(pairs, fields{"key": "spark.sql." + key, "value": value})
	}
	return c.call(ctx, "Config", fields{"operation": fields{"set": fields{"pairs": pairs}}})
}

// inspectServer finds the main schema, and checks the server's version.
func (c *client) inspectServer(ctx context.Context) error {
	rows, err := c.queryText(ctx, "SELECT current_schema(), version()", 2)
	if err != nil {
		return err
	}
	if len(rows) == 0 || strings.HasPrefix(rows[0][1], "3.") {
		return fault.New(fault.ErrUnsupported, "the server's Spark is too old: abmq needs 4.0 or later")
	}

	c.mainSchema = rows[0][0]
	return nil
}

func (*client) Dialect() *dialect.Dialect { return sqlDialect }
func (c *client) MainSchema() string      { return c.mainSchema }
