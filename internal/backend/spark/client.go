// Package spark is the client and the dialect of Apache Spark, through Spark Connect.
package spark

import (
	"context"
	"errors"
	"io"
	"net/url"
	"regexp"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

type client struct {
	*session
	schema string
}

// settings fix what a statement means. Spark would otherwise replace ${...} even inside a string.
var settings = map[string]string{
	"ansi.enabled": "true", "variable.substitute": "false", "parser.escapedStringLiterals": "false", "caseSensitive": "false",
	"decimalOperations.allowPrecisionLoss": "false", "legacy.createHiveTableByDefault": "false", "crossJoin.enabled": "true",
}

// Connect is a remote.Connector.
func Connect(ctx context.Context, address *url.URL, zone string) (remote.Client, error) {
	s, err := newSession(ctx, address.String(), "sc://"+address.Host)
	if err != nil {
		return nil, err
	}
	pairs := []fields{{"key": "spark.sql.session.timeZone", "value": zone}}
	for key, value := range settings {
		pairs = append(pairs, fields{"key": "spark.sql." + key, "value": value})
	}
	c := &client{session: s}
	var rows [][]string
	if err = s.call(ctx, "Config", fields{"operation": fields{"set": fields{"pairs": pairs}}}); err == nil {
		rows, err = c.texts(ctx, "SELECT current_schema(), version()", 2)
	}
	if err == nil && (len(rows) == 0 || strings.HasPrefix(rows[0][1], "3.")) {
		err = fault.New(fault.ErrUnsupported, "the server's Spark is too old: abmq needs 4.0 or later")
	}
	if err != nil {
		return nil, errors.Join(err, s.conn.Close())
	}
	c.schema = rows[0][0]
	return c, nil
}

func (*client) Dialect() *dialect.Dialect { return sqlDialect }
func (c *client) MainSchema() string      { return c.schema }

// texts returns the first columns of a statement's rows.
func (c *client) texts(ctx context.Context, sql string, width int) (rows [][]string, err error) {
	cursor, err := c.Query(ctx, dialect.Statement{SQL: sql})
	if err != nil {
		return nil, err
	}
	defer cursor.Close()
	for values := make([]any, width); ; {
		if err := cursor.Next(values); errors.Is(err, io.EOF) {
			return rows, nil
		} else if err != nil {
			return nil, err
		}
		row := make([]string, width)
		for i, v := range values {
			row[i], _ = v.(string)
		}
		rows = append(rows, row)
	}
}

func quoted(t remote.Table) string { return quote(t.Schema) + "." + quote(t.Name) }

func (c *client) Tables(ctx context.Context, schema string) (tables []remote.Table, err error) {
	schemas := [][]string{{schema}}
	if schema != c.schema {
		if schemas, err = c.texts(ctx, "SHOW SCHEMAS", 1); err != nil {
			return nil, err
		}
	}
	for _, s := range schemas {
		if schema != "" && !strings.EqualFold(s[0], schema) {
			continue
		}
		names, err := c.texts(ctx, "SHOW TABLES IN "+quote(s[0]), 2)
		if err != nil {
			return nil, err
		}
		views := map[string]bool{}
		listed, _ := c.texts(ctx, "SHOW VIEWS IN "+quote(s[0]), 2) // Some catalogs have no views, and refuse this.
		for _, view := range listed {
			views[view[1]] = true
		}
		for _, name := range names {
			tables = append(tables, remote.Table{Schema: s[0], Name: name[1], View: views[name[1]]})
		}
	}
	return tables, ctx.Err()
}

var (
	types = map[string]string{
		"boolean": "BOOLEAN", "tinyint": "TINYINT", "smallint": "SMALLINT", "int": "INTEGER", "bigint": "BIGINT", "float": "FLOAT", "double": "DOUBLE",
		"string": "VARCHAR", "date": "DATE", "timestamp_ntz": "TIMESTAMP", "timestamp": "TIMESTAMP WITH TIME ZONE", "array<bigint>": "BIGINT[]",
	}
	otherText = regexp.MustCompile(`^(string collate|(var)?char\()`)
)

func (c *client) Columns(ctx context.Context, t remote.Table) (columns []algebra.Column, err error) {
	rows, err := c.texts(ctx, "DESCRIBE QUERY SELECT * FROM "+quoted(t), 2)
	for _, row := range rows {
		column := algebra.Column{Name: row[0], Type: types[row[1]]}
		switch {
		case column.Type != "":
		case strings.HasPrefix(row[1], "decimal("):
			column.Type = strings.ToUpper(row[1])
		case otherText.MatchString(row[1]):
			column.Type, column.Native = "VARCHAR", row[1]
		default:
			column.Type, column.Native = "BLOB", row[1]
		}
		columns = append(columns, column)
	}
	return columns, err
}

// Storage is a hash of the name, size and time of each file, with its rows. It is empty for a table that is not files.
func (c *client) Storage(ctx context.Context, t remote.Table) (string, error) {
	rows, err := c.texts(ctx, `SELECT CAST(sum(CAST(xxhash64(file_path, file_size, file_modification_time, n) AS DECIMAL(38,0))) AS STRING) FROM
		(SELECT _metadata.file_path, _metadata.file_size, _metadata.file_modification_time, count(*) AS n FROM `+quoted(t)+" GROUP BY ALL)", 1)
	if err != nil && strings.Contains(err.Error(), "UNRESOLVED_COLUMN") {
		return "", nil
	} else if err != nil {
		return "", err
	}
	return rows[0][0], nil
}

// EstimatedRows leaves it to a count, which reads no column.
func (*client) EstimatedRows(context.Context, remote.Table) (int64, error) { return -1, nil }
