package plain

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/duckdb/duckdb-go/v2"
)

var numericTypes = strings.Fields(`TINYINT SMALLINT INTEGER BIGINT HUGEINT UTINYINT USMALLINT UINTEGER UBIGINT UHUGEINT BIGNUM FLOAT DOUBLE`)

// Numeric reports whether a SQL type holds numbers.
func Numeric(sqlType string) bool {
	return slices.Contains(numericTypes, sqlType) || strings.HasPrefix(sqlType, "DECIMAL(") && strings.HasSuffix(sqlType, ")")
}

// AppendKey appends a text that is the same for two values of a column, as the
// driver returns them, when they are the same.
func AppendKey(key []byte, value any) []byte {
	switch v := value.(type) {
	case string:
		return append(append(strconv.AppendInt(key, int64(len(v)), 10), '"'), v...)
	case time.Time:
		return append(strconv.AppendInt(append(strconv.AppendInt(key, v.Unix(), 10), '.'), int64(v.Nanosecond()), 10), ',')
	case duckdb.Decimal:
		return append(v.Value.Append(key, 16), ',')
	}
	return appendKey(key, reflect.ValueOf(value))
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
	case reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		key = strconv.AppendInt(key, v.Int(), 10)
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
