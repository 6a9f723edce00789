package spark

import (
	"bytes"
	"context"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/internal/backend/dialect"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

func relation(sql string) fields { return fields{"sql": fields{"query": sql}} }

func (c *client) Query(ctx context.Context, s dialect.Statement) (remote.Cursor, error) {
	for _, typ := range s.Types {
		if typ == "INTERVAL" {
			return nil, sqlDialect.Refusal("an output of type INTERVAL")
		}
	}
	o, err := c.start(ctx, fields{"root": relation(s.SQL)})
	if err != nil {
		return nil, err
	}
	return &cursor{operation: o}, nil
}

type cursor struct {
	*operation
	reader *ipc.Reader
	// next is the number of the next row in the reader's record.
	next int64
}

func (c *cursor) Next(row []any) (err error) {
	for c.reader == nil || c.reader.RecordBatch() == nil || c.next == c.reader.RecordBatch().NumRows() {
		if c.next = 0; c.reader != nil && c.reader.Next() {
			continue
		} else if c.reader != nil && c.reader.Err() != nil {
			return c.reader.Err()
		}
		data, err := c.batch()
		if err != nil {
			return err
		}
		if c.reader, err = ipc.NewReader(bytes.NewReader(data)); err != nil {
			return err
		}
	}
	for i := 0; err == nil && i < len(row); i++ {
		row[i], err = value(c.reader.RecordBatch().Column(i), int(c.next))
	}
	c.next++
	return err
}

// value returns an element as a remote.Cursor gives it.
func value(column arrow.Array, i int) (_ any, err error) {
	if column.IsNull(i) || column.DataType().ID() == arrow.NULL {
		return nil, nil
	}
	switch a := column.(type) {
	case *array.Float64:
		return a.Value(i), nil
	case *array.Float32:
		return float64(a.Value(i)), nil
	case *array.Int64:
		return a.Value(i), nil
	case *array.Int32:
		return int64(a.Value(i)), nil
	case *array.Int16:
		return int64(a.Value(i)), nil
	case *array.Int8:
		return int64(a.Value(i)), nil
	case *array.Boolean:
		return a.Value(i), nil
	case array.StringLike:
		return strings.Clone(a.Value(i)), nil
	case *array.Date32:
		return a.Value(i).ToTime(), nil
	case *array.Timestamp:
		return a.Value(i).ToTime(arrow.Microsecond), nil
	case *array.Decimal128:
		return duckdb.Decimal{Scale: uint8(a.DataType().(*arrow.Decimal128Type).Scale), Value: a.Value(i).BigInt()}, nil
	case *array.List:
		first, end := a.ValueOffsets(i)
		items := make([]any, end-first)
		for j := 0; err == nil && j < len(items); j++ {
			items[j], err = value(a.ListValues(), int(first)+j)
		}
		return items, err
	}
	return nil, fault.New(fault.ErrUnsupported, "Spark gave a value of type %s, which abmq cannot read: cast it", column.DataType())
}
