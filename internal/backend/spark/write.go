package spark

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"math/big"
	"reflect"
	"strconv"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/decimal128"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	driver "github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/remote"
)

func (c *client) Write(_ context.Context, work func(remote.Writer) error) error { return work(c) }

func (*client) Atomic() bool { return false }

func (c *client) Exec(ctx context.Context, sql string) error {
	return c.command(ctx, fields{"sqlCommand": fields{"input": relation(sql)}})
}

func (c *client) MakeSchema(ctx context.Context, name string) error {
	if c.Exec(ctx, "DESCRIBE SCHEMA "+quote(name)) == nil {
		return nil
	}
	return c.Exec(ctx, "CREATE SCHEMA IF NOT EXISTS "+quote(name))
}

// Prepare does nothing: the files of a sorted table carry their own ranges.
func (*client) Prepare(context.Context, remote.Table, string) error { return nil }

// arrowType is that in which a column travels. Spark narrows a number to the column's own type.
func arrowType(typ string) arrow.DataType {
	switch width, scale := remote.DecimalSize(typ); typ {
	case "BOOLEAN":
		return arrow.FixedWidthTypes.Boolean
	case "FLOAT", "DOUBLE":
		return arrow.PrimitiveTypes.Float64
	case "VARCHAR":
		return arrow.BinaryTypes.String
	case "DATE":
		return arrow.FixedWidthTypes.Date32
	case "TIMESTAMP":
		return &arrow.TimestampType{Unit: arrow.Microsecond}
	case "TIMESTAMP WITH TIME ZONE":
		return arrow.FixedWidthTypes.Timestamp_us
	case "HUGEINT":
		return &arrow.Decimal128Type{Precision: 38}
	default:
		if width > 0 {
			return &arrow.Decimal128Type{Precision: int32(width), Scale: int32(scale)}
		}
	}
	return arrow.PrimitiveTypes.Int64
}

// add appends DuckDB's value, and returns about how many bytes it takes.
func add(builder array.Builder, value any) int {
	if value == nil {
		builder.AppendNull()
		return 8
	}
	switch b := builder.(type) {
	case *array.BooleanBuilder:
		b.Append(value.(bool))
	case *array.Float64Builder:
		b.Append(reflect.ValueOf(value).Float())
	case *array.Int64Builder:
		b.Append(reflect.ValueOf(value).Convert(reflect.TypeFor[int64]()).Int())
	case *array.StringBuilder:
		b.Append(value.(string))
		return 4 + len(value.(string))
	case *array.Date32Builder:
		b.Append(arrow.Date32FromTime(value.(time.Time)))
	case *array.TimestampBuilder:
		b.Append(arrow.Timestamp(value.(time.Time).UnixMicro()))
	case *array.Decimal128Builder:
		switch v := value.(type) {
		case driver.Decimal:
			b.Append(decimal128.FromBigInt(v.Value))
		case *big.Int:
			b.Append(decimal128.FromBigInt(v))
		case uint64:
			b.Append(decimal128.FromU64(v))
		}
		return 16
	}
	return 8
}

// Insert sends the rows in batches, each of which becomes one file.
func (c *client) Insert(ctx context.Context, t remote.Table, columns []algebra.Column, rows *sql.Rows) error {
	const batchBytes = 32 << 20
	var layout []arrow.Field
	for i, column := range columns {
		layout = append(layout, arrow.Field{Name: "c" + strconv.Itoa(i), Type: arrowType(column.Type), Nullable: true})
	}
	builder, size := array.NewRecordBuilder(memory.DefaultAllocator, arrow.NewSchema(layout, nil)), 0
	send := func() error {
		var data bytes.Buffer
		w := ipc.NewWriter(&data, ipc.WithSchema(builder.Schema()))
		if err := errors.Join(w.Write(builder.NewRecordBatch()), w.Close()); err != nil || size == 0 {
			return err
		}
		size = 0
		return c.command(ctx, fields{"writeOperation": fields{
			"input": fields{"repartition": fields{"input": fields{"localRelation": fields{"data": data.Bytes()}}, "numPartitions": 1, "shuffle": false}},
			"table": fields{"tableName": quoted(t), "saveMethod": "TABLE_SAVE_METHOD_INSERT_INTO"}, "mode": "SAVE_MODE_APPEND",
		}})
	}
	if err := duckdb.EachRow(rows, func(row []any) error {
		for i, v := range row {
			if err := remote.Fits(v, columns[i]); err != nil {
				return err
			}
			size += add(builder.Field(i), v)
		}
		if size < batchBytes {
			return nil
		}
		return send()
	}); err != nil {
		return err
	}
	return send()
}
