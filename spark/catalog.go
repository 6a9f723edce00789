package spark

import (
	"context"
	"regexp"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/remote"
)

func (c *client) Tables(ctx context.Context, schema string) ([]remote.Table, error) {
	schemas, err := c.matchingSchemas(ctx, schema)
	if err != nil {
		return nil, err
	}

	var tables []remote.Table
	for _, name := range schemas {
		found, err := c.tablesIn(ctx, name)
		if err != nil {
			return nil, err
		}
		tables = append(tables, found...)
	}
	return tables, ctx.Err() // A cancelled SHOW VIEWS must not pass for one that found none.
}

// matchingSchemas lists the schemas of a name, ignoring case, or all if it is empty.
func (c *client) matchingSchemas(ctx context.Context, name string) ([]string, error) {
	if name == c.mainSchema {
		return []string{name}, nil
	}

	rows, err := c.queryText(ctx, "SHOW SCHEMAS", 1)
	if err != nil {
		return nil, err
	}

	var schemas []string
	for _, row := range rows {
		if name == "" || strings.EqualFold(row[0], name) {
			schemas = append(schemas, row[0])
		}
	}
	return schemas, nil
}

// tablesIn lists the tables and views of one schema. Each row that Spark gives has a schema and a name.
func (c *client) tablesIn(ctx context.Context, schema string) ([]remote.Table, error) {
	all, err := c.queryText(ctx, "SHOW TABLES IN "+quoteName(schema), 2)
	if err != nil {
		return nil, err
	}

	views, _ := c.queryText(ctx, "SHOW VIEWS IN "+quoteName(schema), 2) // It fails in a catalog that has no views.
	isView := map[string]bool{}
	for _, row := range views {
		isView[row[1]] = true
	}

	var tables []remote.Table
	for _, row := range all {
		tables = append(tables, remote.Table{Schema: schema, Name: row[1], View: isView[row[1]]})
	}
	return tables, nil
}

// forgetFiles makes the session read a table anew, if it has met it before. Spark would otherwise keep the columns
// and the list of files that it saw first, whatever other sessions write. The tables of samples never change.
func (c *client) forgetFiles(ctx context.Context, t remote.Table) error {
	if _, met := c.described.LoadOrStore(t, true); !met || t.Schema == "abmq" {
		return nil
	}
	return c.Exec(ctx, "REFRESH TABLE "+quoteTable(t))
}

// Columns is the first that each of the user's calls asks of a table, so it also brings the session up to date.
func (c *client) Columns(ctx context.Context, t remote.Table) ([]algebra.Column, error) {
	if err := c.forgetFiles(ctx, t); err != nil {
		return nil, err
	}

	rows, err := c.queryText(ctx, "DESCRIBE QUERY SELECT * FROM "+quoteTable(t), 2)
	if err != nil {
		return nil, err
	}

	var columns []algebra.Column
	for _, row := range rows {
		columns = append(columns, duckdbColumn(row[0], row[1]))
	}
	return columns, nil
}

// duckdbTypes holds Spark's types that DuckDB has too.
var duckdbTypes = map[string]string{
	"boolean": "BOOLEAN", "tinyint": "TINYINT", "smallint": "SMALLINT", "int": "INTEGER", "bigint": "BIGINT",
	"float": "FLOAT", "double": "DOUBLE", "string": "VARCHAR", "date": "DATE",
	"timestamp_ntz": "TIMESTAMP", "timestamp": "TIMESTAMP WITH TIME ZONE", "array<bigint>": "BIGINT[]",
}

// otherText matches the types of text that have a collation or a length.
var otherText = regexp.MustCompile(`^(string collate|(var)?char\()`)

// duckdbColumn gives a column one of DuckDB's types. Where that is not the same type, Native holds Spark's.
func duckdbColumn(name, sparkType string) algebra.Column {
	switch {
	case duckdbTypes[sparkType] != "":
		return algebra.Column{Name: name, Type: duckdbTypes[sparkType]}
	case strings.HasPrefix(sparkType, "decimal("):
		return algebra.Column{Name: name, Type: strings.ToUpper(sparkType)}
	case otherText.MatchString(sparkType):
		return algebra.Column{Name: name, Type: "VARCHAR", Native: sparkType}
	}
	return algebra.Column{Name: name, Type: "BLOB", Native: sparkType}
}

// EstimatedRows leaves it to a count, which reads no column.
func (*client) EstimatedRows(context.Context, remote.Table) (int64, error) { return -1, nil }
