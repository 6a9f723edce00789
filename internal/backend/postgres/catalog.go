package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/remote"
)

func quoted(t remote.Table) string { return backend.Ident(t.Schema, t.Name) }

// A foreign table has no row numbers of its own, and counts as a view.
const listTables = `SELECT nspname, relname, relkind IN ('v', 'f') FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
	WHERE relkind IN ('r', 'p', 'm', 'v', 'f') AND (lower(nspname) = lower($1) OR $1 = '' AND nspname !~ '^pg_|^information_schema$' AND NOT relispartition)
	AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT') ORDER BY 1, 2`

func (c *client) Tables(ctx context.Context, schema string) ([]remote.Table, error) {
	rows, _ := c.pool.Query(ctx, listTables, schema) // The rows repeat its error.
	tables, err := pgx.CollectRows(rows, pgx.RowToStructByPos[remote.Table])
	return tables, c.fault(ctx, err)
}

// listColumns looks through a domain to its type. Its last column is true for text that is not compared byte by byte.
const listColumns = `SELECT attname, base.typname, CASE t.typtype WHEN 'd' THEN t.typtypmod ELSE atttypmod END, format_type(atttypid, atttypmod),
		base.typtype = 'e' OR NOT coalesce(collisdeterministic, true)
	FROM pg_attribute JOIN pg_type t ON t.oid = atttypid JOIN pg_type base ON base.oid = coalesce(nullif(t.typbasetype, 0), t.oid)
		LEFT JOIN pg_collation c ON c.oid = attcollation
	WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`

var types = map[string]string{
	"bool": "BOOLEAN", "int2": "SMALLINT", "int4": "INTEGER", "int8": "BIGINT", "float4": "FLOAT", "float8": "DOUBLE",
	"text": "VARCHAR", "varchar": "VARCHAR", "uuid": "UUID", "date": "DATE", "time": "TIME", "timestamp": "TIMESTAMP",
	"timestamptz": "TIMESTAMP WITH TIME ZONE", "interval": "INTERVAL", "_int8": "BIGINT[]",
}

func (c *client) Columns(ctx context.Context, t remote.Table) ([]algebra.Column, error) {
	rows, _ := c.pool.Query(ctx, listColumns, quoted(t))
	columns, err := pgx.CollectRows(rows, func(row pgx.CollectableRow) (column algebra.Column, err error) {
		var name string
		var modifier int
		var unusual bool
		err = row.Scan(&column.Name, &name, &modifier, &column.Native, &unusual)
		switch width, scale := (modifier-4)>>16, (modifier-4)&0xffff; {
		case unusual || name == "bpchar" || name == "citext" || name == "name":
			column.Type = "VARCHAR"
		case types[name] != "":
			column.Type, column.Native = types[name], ""
		case name == "numeric" && modifier > 0 && width <= 38 && scale <= width:
			column.Type, column.Native = fmt.Sprintf("DECIMAL(%d,%d)", width, scale), ""
		case name == "numeric":
			column.Type = "DOUBLE"
		default:
			column.Type = "BLOB"
		}
		return column, err
	})
	return columns, c.fault(ctx, err)
}

// family is a table with its partitions and children.
const family = `WITH RECURSIVE family(id) AS (SELECT $1::text::regclass::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = id) `

// Storage is each file's name and size, and the server's counts of the rows written. It is empty where they do not show every change.
func (c *client) Storage(ctx context.Context, t remote.Table) (signature string, err error) {
	err = c.pool.QueryRow(ctx, family+`SELECT CASE WHEN current_setting('track_counts')::bool AND NOT pg_is_in_recovery()
			AND bool_and(relkind IN ('r', 'p', 'm') AND NOT relrowsecurity)
		THEN md5(string_agg(concat_ws(' ', pg_relation_filenode(id), pg_relation_size(id), pg_stat_get_tuples_inserted(id),
			pg_stat_get_tuples_updated(id), pg_stat_get_tuples_deleted(id)), ',' ORDER BY id)) ELSE '' END
		FROM family JOIN pg_class ON oid = id`, quoted(t)).Scan(&signature)
	return signature, c.fault(ctx, err)
}

// EstimatedRows is the planner's estimate.
func (c *client) EstimatedRows(ctx context.Context, t remote.Table) (int64, error) {
	var plans []struct {
		Plan struct {
			Rows float64 `json:"Plan Rows"`
		}
	}
	if err := c.pool.QueryRow(ctx, "EXPLAIN (FORMAT JSON) SELECT FROM "+quoted(t)).Scan(&plans); err != nil || len(plans) == 0 {
		return -1, c.fault(ctx, err)
	}
	return int64(plans[0].Plan.Rows), nil
}
