package resample

import (
	"fmt"
	"math"
	"math/big"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/duckdb/duckdb-go/v2"
)

var numericTypes = strings.Fields(`TINYINT SMALLINT INTEGER BIGINT HUGEINT UTINYINT USMALLINT UINTEGER UBIGINT UHUGEINT BIGNUM FLOAT DOUBLE`)

func numeric(sqlType string) bool {
	return slices.Contains(numericTypes, sqlType) || strings.HasPrefix(sqlType, "DECIMAL(") && strings.HasSuffix(sqlType, ")")
}

// number converts a value of a numeric type, with NaN for NULL.
func number(value any) float64 {
	switch value := value.(type) {
	case *big.Int:
		x, _ := value.Float64()
		return x
	case duckdb.Decimal:
		return value.Float64()
	}
	switch v := reflect.ValueOf(value); {
	case v.CanFloat():
		return v.Float()
	case v.CanInt():
		return float64(v.Int())
	case v.CanUint():
		return float64(v.Uint())
	}
	return math.NaN()
}

// Key returns a text that is the same for two rows of a query when their
// values, as the driver returns them, are the same.
func Key(values []any) string {
	return string(appendKey(nil, reflect.ValueOf(values)))
}

// appendKey follows pointers, which fmt would print as addresses inside nested values.
func appendKey(key []byte, v reflect.Value) []byte {
	switch v.Kind() {
	case reflect.Invalid:
		key = append(key, "null"...)
	case reflect.Interface, reflect.Pointer:
		return appendKey(key, v.Elem())
	case reflect.String:
		key = strconv.AppendQuote(key, v.String())
	case reflect.Float32, reflect.Float64:
		key = strconv.AppendFloat(key, v.Float()+0, 'g', -1, 64) // Adding 0 turns -0 into 0.
	case reflect.Slice, reflect.Array:
		key = append(key, '[')
		for i := range v.Len() {
			key = appendKey(key, v.Index(i))
		}
		key = append(key, ']')
	case reflect.Map:
		entries := make([]string, 0, v.Len())
		for name, value := range v.Seq2() {
			entries = append(entries, string(appendKey(appendKey(nil, name), value)))
		}
		slices.Sort(entries)
		key = fmt.Append(key, entries)
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[time.Time]() && v.CanInterface() {
			key = v.Interface().(time.Time).AppendFormat(key, time.RFC3339Nano)
			break
		}
		for i := range v.NumField() {
			key = appendKey(key, v.Field(i))
		}
	default:
		key = fmt.Append(key, v)
	}
	return append(key, ',')
}
