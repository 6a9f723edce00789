package spark

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/remote"
)

// batchBytes is about how much Insert sends at a time.
const batchBytes = 32 << 20

func (c *client) Write(_ context.Context, work func(remote.Writer) error) error { return work(c) }

func (*client) Atomic() bool { return false }

func (c *client) Exec(ctx context.Context, sql string) error {
	return c.runCommand(ctx, fields{"sqlCommand": fields{"input": sqlRelation(sql)}})
}

func (c *client) MakeSchema(ctx context.Context, name string) error {
	exists := c.Exec(ctx, "DESCRIBE SCHEMA "+quoteName(name)) == nil
	if exists {
		return nil
	}
	return c.Exec(ctx, "CREATE SCHEMA IF NOT EXISTS "+quoteName(name))
}

// Analyze does nothing: a new table is ready as it is.
func (*client) Analyze(context.Context, remote.Table) error { return nil }

// Index does nothing: the files of a sorted table carry their own ranges.
func (*client) Index(context.Context, remote.Table, string) error { return nil }

// Insert sends the rows in batches, each of which becomes one file.
func (c *client) Insert(ctx context.Context, t remote.Table, columns []algebra.Column, rows *sql.Rows) error {
	batch := array.NewRecordBuilder(memory.DefaultAllocator, arrowSchema(columns))
	size := 0

	err := duckdb.EachRow(rows, func(row []any) error {
		for i, v := range row {
			if err := remote.CheckTime(v, columns[i]); err != nil {
				return err
			}
			size += appendValue(batch.Field(i), v)
		}

		if size < batchBytes {
			return nil
		}
		size = 0
		return c.sendBatch(ctx, t, batch)
	})
	if err != nil || size == 0 {
		return err
	}
	return c.sendBatch(ctx, t, batch)
}

// arrowSchema numbers the columns, since Spark inserts them by position.
func arrowSchema(columns []algebra.Column) *arrow.Schema {
	layout := make([]arrow.Field, len(columns))
	for i, column := range columns {
		layout[i] = arrow.Field{Name: "c" + strconv.Itoa(i), Type: arrowType(column.Type), Nullable: true}
	}
	return arrow.NewSchema(layout, nil)
}

// sendBatch appends the builder's rows to a table, and empties the builder.
func (c *client) sendBatch(ctx context.Context, t remote.Table, batch *array.RecordBuilder) error {
	var data bytes.Buffer
	w := ipc.NewWriter(&data, ipc.WithSchema(batch.Schema()))
	err := w.Write(batch.NewRecordBatch())
	if err := errors.Join(err, w.Close()); err != nil {
		return err
	}

	rows := fields{"localRelation": fields{"data": data.Bytes()}}
	onePartition := fields{"repartition": fields{"input": rows, "numPartitions": 1, "shuffle": false}}
	return c.runCommand(ctx, fields{"writeOperation": fields{
		"input": onePartition,
		"table": fields{"tableName": quoteTable(t), "saveMethod": "TABLE_SAVE_METHOD_INSERT_INTO"},
		"mode":  "SAVE_MODE_APPEND",
	}})
}
