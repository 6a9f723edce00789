package plain

import (
	"encoding/binary"
	"math"
	"math/big"
	"reflect"
	"slices"
	"time"

	"github.com/duckdb/duckdb-go/v2"
)

// The first byte of a sort key puts NULL before or after all values.
const (
	earlyNull = iota
	notNull
	lateNull
)

const signBit = 1 << 63

var sortableTypes = []string{
	"VARCHAR", "BLOB", "BOOLEAN", "UUID", "INTERVAL", "DATE", "TIME",
	"TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMPTZ",
}

// Sortable reports whether SortKey puts the values of a type in their order, unless they are collated.
func Sortable(sqlType string) bool {
	return slices.Contains(sortableTypes, sqlType) || Numeric(sqlType) && sqlType != "BIGNUM"
}

// SortKey returns bytes that are in the order of a column's values, which must not be nested, enums or collated.
func SortKey(value any, descending, nullsFirst bool) []byte {
	switch {
	case value == nil && nullsFirst:
		return []byte{earlyNull}
	case value == nil:
		return []byte{lateNull}
	}

	key := appendAscending([]byte{notNull}, value)
	if descending {
		for i := 1; i < len(key); i++ {
			key[i] = ^key[i]
		}
	}
	return key
}

func appendAscending(key []byte, value any) []byte {
	switch v := value.(type) {
	case string:
		return appendBytes(key, []byte(v))
	case []byte:
		return appendBytes(key, v)
	case bool:
		if v {
			return append(key, 1)
		}
		return append(key, 0)
	case time.Time:
		return appendInt(key, v.UnixMicro())
	case duckdb.Interval:
		const daysPerMonth = 30
		days := daysPerMonth*int64(v.Months) + int64(v.Days)
		return appendInt(key, days*secondsPerDay*microsPerSecond+v.Micros)
	case duckdb.Decimal: // All of a column have the same scale.
		return appendHugeInt(key, v.Value)
	case *big.Int:
		return appendHugeInt(key, v)
	case uint8, uint16, uint32, uint64:
		return binary.BigEndian.AppendUint64(key, reflect.ValueOf(v).Uint())
	case float32:
		return appendFloat(key, float64(v))
	case float64:
		return appendFloat(key, v)
	}
	return appendInt(key, reflect.ValueOf(value).Int())
}

// appendBytes puts a 1 before each byte and a 0 at the end. No key is then the start of another, so the order holds
// when the bits are flipped, or another key follows.
func appendBytes(key, data []byte) []byte {
	for _, b := range data {
		key = append(key, 1, b)
	}
	return append(key, 0)
}

// appendInt flips the sign bit, which puts the negative numbers first.
func appendInt(key []byte, n int64) []byte {
	return binary.BigEndian.AppendUint64(key, uint64(n)^signBit)
}

// appendHugeInt adds 2^128, which makes any number of 128 bits positive, and one byte longer.
func appendHugeInt(key []byte, n *big.Int) []byte {
	const bits = 128

	offset := new(big.Int).Lsh(big.NewInt(1), bits)
	positive := new(big.Int).Add(n, offset)
	return append(key, positive.FillBytes(make([]byte, bits/8+1))...)
}

// appendFloat relies on the bits of positive floats being in the order of their values. As in DuckDB, NaN is the
// greatest, and -0 equals 0.
func appendFloat(key []byte, x float64) []byte {
	bits := math.Float64bits(x) | signBit
	switch {
	case x < 0:
		bits = ^bits
	case math.IsNaN(x):
		bits = math.MaxUint64
	}
	return binary.BigEndian.AppendUint64(key, bits)
}
