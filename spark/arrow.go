package spark

import (
	"math/big"
	"reflect"
	"strings"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/decimal128"
	"github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

// fromArrow returns element i of a column as a remote.Cursor gives it.
func fromArrow(column arrow.Array, i int) (any, error) {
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
	case array.StringLike: // The string points into the record's buffer.
		return strings.Clone(a.Value(i)), nil
	case *array.Date32:
		return a.Value(i).ToTime(), nil
	case *array.Timestamp:
		return a.Value(i).ToTime(arrow.Microsecond), nil
	case *array.Decimal128:
		scale := a.DataType().(*arrow.Decimal128Type).Scale
		return duckdb.Decimal{Scale: uint8(scale), Value: a.Value(i).BigInt()}, nil
	case *array.List:
		return fromArrowList(a, i)
	}
	return nil, fault.New(fault.ErrUnsupported,
		"Spark gave a value of type %s, which abmq cannot read: cast it", column.DataType())
}

func fromArrowList(column *array.List, i int) (any, error) {
	first, end := column.ValueOffsets(i)
	items := make([]any, end-first)
	for j := range items {
		item, err := fromArrow(column.ListValues(), int(first)+j)
		if err != nil {
			return nil, err
		}
		items[j] = item
	}
	return items, nil
}

// arrowType returns the type in which a column of DuckDB's is sent. Spark narrows a number to the column's own type.
func arrowType(typ string) arrow.DataType {
	switch typ {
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
		return &arrow.Decimal128Type{Precision: decimal128.MaxPrecision}
	}

	if width, scale := remote.DecimalSize(typ); width > 0 {
		return &arrow.Decimal128Type{Precision: int32(width), Scale: int32(scale)}
	}
	return arrow.PrimitiveTypes.Int64
}

// About how many bytes a value takes in a batch.
const (
	fixedBytes   = 8
	decimalBytes = 16
	offsetBytes  = 4 // A string takes these beside its own.
)

// appendValue appends DuckDB's value to a column of its arrowType, and returns about how many bytes it takes.
func appendValue(builder array.Builder, value any) int {
	if value == nil {
		builder.AppendNull()
		return fixedBytes
	}

	switch b := builder.(type) {
	case *array.BooleanBuilder:
		b.Append(value.(bool))
	case *array.Float64Builder:
		b.Append(reflect.ValueOf(value).Float())
	case *array.Int64Builder:
		b.Append(reflect.ValueOf(value).Convert(reflect.TypeFor[int64]()).Int())
	case *array.StringBuilder:
		text := value.(string)
		b.Append(text)
		return offsetBytes + len(text)
	case *array.Date32Builder:
		b.Append(arrow.Date32FromTime(value.(time.Time)))
	case *array.TimestampBuilder:
		b.Append(arrow.Timestamp(value.(time.Time).UnixMicro()))
	case *array.Decimal128Builder:
		appendDecimal(b, value)
		return decimalBytes
	}
	return fixedBytes
}

// appendDecimal takes a DECIMAL, a HUGEINT or a UBIGINT.
func appendDecimal(b *array.Decimal128Builder, value any) {
	switch v := value.(type) {
	case duckdb.Decimal:
		b.Append(decimal128.FromBigInt(v.Value))
	case *big.Int:
		b.Append(decimal128.FromBigInt(v))
	case uint64:
		b.Append(decimal128.FromU64(v))
	}
}
