package plain

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/duckdb/duckdb-go/v2"
)

// AppendKey appends a value to a key for grouping. Two values of one column append the same bytes just when they are
// the same. Each says where it ends, so the keys of several columns can follow one another.
func AppendKey(key []byte, value any) []byte {
	switch v := value.(type) {
	case string:
		key = strconv.AppendInt(key, int64(len(v)), 10)
		key = append(key, '"')
		return append(key, v...)

	case time.Time:
		key = strconv.AppendInt(key, v.Unix(), 10)
		key = append(key, '.')
		key = strconv.AppendInt(key, int64(v.Nanosecond()), 10)
		return append(key, ',')

	case duckdb.Decimal: // All of a column have the same scale.
		key = v.Value.Append(key, 16)
		return append(key, ',')
	}
	return appendReflected(key, reflect.ValueOf(value))
}

// appendReflected appends a value of any type. It follows pointers, which fmt would print as addresses inside nested
// values.
func appendReflected(key []byte, v reflect.Value) []byte {
	switch v.Kind() {
	case reflect.Interface, reflect.Pointer:
		return appendReflected(key, v.Elem())
	case reflect.Invalid:
		key = append(key, "null"...)
	case reflect.String:
		key = strconv.AppendQuote(key, v.String())
	case reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		key = strconv.AppendInt(key, v.Int(), 10)
	case reflect.Float32, reflect.Float64:
		key = strconv.AppendFloat(key, v.Float()+0, 'g', -1, 64) // Adding 0 turns -0 into 0.
	case reflect.Slice, reflect.Array:
		key = appendList(key, v)
	case reflect.Map:
		key = appendMap(key, v)
	case reflect.Struct:
		key = appendStruct(key, v)
	default:
		key = fmt.Append(key, v)
	}
	return append(key, ',')
}

func appendList(key []byte, list reflect.Value) []byte {
	key = append(key, '[')
	for i := range list.Len() {
		key = appendReflected(key, list.Index(i))
	}
	return append(key, ']')
}

// appendMap sorts the entries, since Go gives them in any order.
func appendMap(key []byte, m reflect.Value) []byte {
	entries := make([]string, 0, m.Len())
	for name, value := range m.Seq2() {
		entry := appendReflected(nil, name)
		entry = appendReflected(entry, value)
		entries = append(entries, string(entry))
	}

	slices.Sort(entries)
	return fmt.Append(key, entries)
}

func appendStruct(key []byte, v reflect.Value) []byte {
	if v.Type() == reflect.TypeFor[time.Time]() && v.CanInterface() {
		return v.Interface().(time.Time).AppendFormat(key, time.RFC3339Nano)
	}

	for i := range v.NumField() {
		key = appendReflected(key, v.Field(i))
	}
	return key
}
