package plain

import (
	"encoding/binary"
	"math"
	"math/big"
	"reflect"
	"time"

	"github.com/duckdb/duckdb-go/v2"
)

// SortKey returns bytes that are in the order of a column's values, which must not be nested, enums or collated.
func SortKey(value any, descending, nullsFirst bool) []byte {
	if value == nil && nullsFirst {
		return []byte{0}
	} else if value == nil {
		return []byte{2}
	}
	key := ascending([]byte{1}, value)
	for i := 1; descending && i < len(key); i++ {
		key[i] = ^key[i]
	}
	return key
}

func ascending(key []byte, value any) []byte {
	switch v := value.(type) {
	case string:
		return ascending(key, []byte(v))
	case []byte:
		for _, b := range v {
			key = append(key, 1, b)
		}
		return append(key, 0)
	case bool:
		return append(key, map[bool]byte{true: 1}[v])
	case time.Time:
		return ascending(key, v.UnixMicro())
	case duckdb.Interval:
		const day = 24 * 60 * 60 * 1_000_000
		return ascending(key, (30*int64(v.Months)+int64(v.Days))*day+v.Micros)
	case duckdb.Decimal:
		return ascending(key, v.Value)
	case *big.Int:
		return append(key, new(big.Int).Add(v, new(big.Int).Lsh(big.NewInt(1), 128)).FillBytes(make([]byte, 17))...)
	case float32, float64:
		x := reflect.ValueOf(v).Float() + 0
		bits := math.Float64bits(x) | 1<<63
		if x < 0 {
			bits = ^bits
		} else if math.IsNaN(x) {
			bits = math.MaxUint64
		}
		return binary.BigEndian.AppendUint64(key, bits)
	}
	return binary.BigEndian.AppendUint64(key, uint64(reflect.ValueOf(value).Int())^1<<63)
}
