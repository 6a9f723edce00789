package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/remote"
)

// listTables gives those in the schema $1, or if that is empty all but partitions and the system's own. A foreign
// table has no row numbers of its own, and counts as a view.
const listTables = `SELECT nspname, relname, relkind IN ('v', 'f')
	FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
	WHERE relkind IN ('r', 'p', 'm', 'v', 'f')
		AND (lower(nspname) = lower($1) OR $1 = '' AND nspname !~ '^pg_|^information_schema$' AND NOT relispartition)
		AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
	ORDER BY 1, 2`

func (c *client) Tables(ctx context.Context, schema string) ([]remote.Table, error) {
	rows, _ := c.pool.Query(ctx, listTables, schema) // The rows repeat its error.
	tables, err := pgx.CollectRows(rows, pgx.RowToStructByPos[remote.Table])
	return tables, c.wrapError(ctx, err)
}

// listColumns gives a catalogColumn for each column of the table $1. It looks through a domain to its base type.
const listColumns = `SELECT attname, base.typname, CASE t.typtype WHEN 'd' THEN t.typtypmod ELSE atttypmod END,
		format_type(atttypid, atttypmod), base.typtype = 'e' OR NOT coalesce(collisdeterministic, true)
	FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
		JOIN pg_type base ON base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
		LEFT JOIN pg_collation c ON c.oid = attcollation
	WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped
	ORDER BY attnum`

// catalogColumn is a column as the server describes it.
type catalogColumn struct {
	name string
	// baseType is a name such as int4, and modifier holds a numeric's precision and scale, or is -1.
	baseType string
	modifier int
	// declared is the type as it is written in SQL.
	declared string
	// notByBytes is true for an enum, and for text under a collation that takes different bytes for equal.
	notByBytes bool
}

func (c *client) Columns(ctx context.Context, t remote.Table) ([]algebra.Column, error) {
	rows, _ := c.pool.Query(ctx, listColumns, quoteTable(t)) // The rows repeat its error.
	columns, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (algebra.Column, error) {
		var found catalogColumn
		err := row.Scan(&found.name, &found.baseType, &found.modifier, &found.declared, &found.notByBytes)
		return found.column(), err
	})
	return columns, c.wrapError(ctx, err)
}

// duckdbTypes holds the server's types that DuckDB has too.
var duckdbTypes = map[string]string{
	"bool": "BOOLEAN", "int2": "SMALLINT", "int4": "INTEGER", "int8": "BIGINT", "float4": "FLOAT", "float8": "DOUBLE",
	"text": "VARCHAR", "varchar": "VARCHAR", "uuid": "UUID", "date": "DATE", "time": "TIME", "timestamp": "TIMESTAMP",
	"timestamptz": "TIMESTAMP WITH TIME ZONE", "interval": "INTERVAL", "_int8": "BIGINT[]",
}

// column gives the column one of DuckDB's types. Where that is not the same type, Native holds the server's.
func (c catalogColumn) column() algebra.Column {
	const (
		modifierOffset = 4 // A modifier is this plus (precision << 16 | scale).
		maxPrecision   = 38
	)
	precision := (c.modifier - modifierOffset) >> 16
	scale := (c.modifier - modifierOffset) & 0xffff
	fitsDecimal := c.modifier > 0 && precision <= maxPrecision && scale <= precision

	switch {
	case c.notByBytes || c.baseType == "bpchar" || c.baseType == "citext" || c.baseType == "name":
		return algebra.Column{Name: c.name, Type: "VARCHAR", Native: c.declared}
	case duckdbTypes[c.baseType] != "":
		return algebra.Column{Name: c.name, Type: duckdbTypes[c.baseType]}
	case c.baseType == "numeric" && fitsDecimal:
		return algebra.Column{Name: c.name, Type: fmt.Sprintf("DECIMAL(%d,%d)", precision, scale)}
	case c.baseType == "numeric":
		return algebra.Column{Name: c.name, Type: "DOUBLE", Native: c.declared}
	}
	return algebra.Column{Name: c.name, Type: "BLOB", Native: c.declared}
}

// EstimatedRows is the planner's estimate.
func (c *client) EstimatedRows(ctx context.Context, t remote.Table) (int64, error) {
	var plans []struct {
		Plan struct {
			Rows float64 `json:"Plan Rows"`
		}
	}
	err := c.pool.QueryRow(ctx, "EXPLAIN (FORMAT JSON) SELECT FROM "+quoteTable(t)).Scan(&plans)
	if err != nil || len(plans) == 0 {
		return -1, c.wrapError(ctx, err)
	}
	return int64(plans[0].Plan.Rows), nil
}
