package plain

import (
	"math/big"

	"github.com/duckdb/duckdb-go/v2"
)

// Size returns about how many bytes of memory a value holds, besides the interface itself.
func Size(value any) int64 {
	const word, interfaceBytes, sliceBytes, mapBytes = 8, 16, 24, 320

	switch v := value.(type) {
	case nil, bool, int8, uint8:
		return 0
	case int16, int32, int64, uint16, uint32, uint64, float32, float64:
		return word
	case string:
		return interfaceBytes + int64(len(v))
	case []byte:
		return sliceBytes + int64(len(v))
	case *big.Int, duckdb.Decimal:
		return 10 * word
	case duckdb.Union:
		return 2*interfaceBytes + Size(v.Value)
	case duckdb.OrderedMap:
		return Size(v.Keys()) + Size(v.Values())

	case []any:
		size := int64(sliceBytes)
		for _, item := range v {
			size += interfaceBytes + Size(item)
		}
		return size

	case map[string]any:
		size := int64(mapBytes)
		for _, field := range v {
			size += 2*interfaceBytes + Size(field)
		}
		return size
	}

	return 3 * word // A time, or an interval.
}
