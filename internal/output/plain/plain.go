// Package plain spells the values that the DuckDB driver returns, as text and as JSON.
package plain

import (
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/duckdb/duckdb-go/v2"
)

// Number writes a float with all its digits, and an exponent only when extreme.
func Number(x float64) string {
	if size := math.Abs(x); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// IsNumber reports whether a value is of a numeric SQL type.
func IsNumber(v any) bool {
	switch v.(type) {
	case int8, int16, int32, int64, uint8, uint16, uint32, uint64, float32, float64, *big.Int, duckdb.Decimal:
		return true
	}
	return false
}

// Float returns a value of a numeric SQL type as a float, and NaN for anything else.
func Float(v any) float64 {
	switch v := v.(type) {
	case float64:
		return v
	case int64:
		return float64(v)
	case *big.Int:
		x, _ := v.Float64()
		return x
	case duckdb.Decimal:
		if v.Value.BitLen() <= 53 && v.Scale <= 22 { // Both are exact, so their quotient is rounded once.
			return float64(v.Value.Int64()) / math.Pow10(int(v.Scale))
		}
	}
	if !IsNumber(v) {
		return math.NaN()
	}
	x, _ := strconv.ParseFloat(fmt.Sprint(v), 64) // Every numeric type prints as a number.
	return x
}

// Text spells a value of the given SQL type. NULL is empty.
func Text(v any, sqlType string) string {
	switch v := v.(type) {
	case nil:
		return ""
	case float64:
		return Number(v)
	case time.Time:
		return timeText(v, sqlType)
	case duckdb.Union:
		return Text(v.Value, fieldType(sqlType, v.Tag))
	case duckdb.Interval:
		return fmt.Sprintf("P%dM%dDT%sS", v.Months, v.Days, Number(float64(v.Micros)/1e6))
	case []byte:
		if sqlType == "UUID" && len(v) == len(duckdb.UUID{}) {
			return (*duckdb.UUID)(v).String()
		}
		return fmt.Sprintf(`\x%x`, v)
	case []any, map[string]any, duckdb.OrderedMap:
		return string(JSON(v, sqlType))
	}
	return fmt.Sprint(v)
}

// timeText spells a time. The driver returns DuckDB's infinities as the
// largest day or microsecond counts.
func timeText(t time.Time, sqlType string) string {
	const secondsPerDay = 24 * 60 * 60
	infinity := int64(math.MaxInt64 / 1_000_000)
	if sqlType == "DATE" {
		infinity = math.MaxInt32 * secondsPerDay
	}
	switch {
	case t.Unix() >= infinity:
		return "infinity"
	case t.Unix() <= -infinity:
		return "-infinity"
	}
	return t.Format(timeLayout(sqlType))
}

func timeLayout(sqlType string) string {
	switch sqlType {
	case "DATE":
		return time.DateOnly
	case "TIME", "TIME_NS":
		return "15:04:05.999999999"
	case "TIMETZ":
		return "15:04:05.999999999Z07:00"
	case "TIMESTAMPTZ":
		return "2006-01-02 15:04:05.999999999Z07:00"
	}
	return "2006-01-02 15:04:05.999999999"
}

// JSON encodes a value. Numbers keep every digit; NaN and infinities become strings.
func JSON(v any, sqlType string) json.RawMessage {
	var encoded []byte
	switch v := v.(type) {
	case nil, bool:
		encoded, _ = json.Marshal(v)
	case []any:
		items := make([]json.RawMessage, len(v))
		for i, item := range v {
			items[i] = JSON(item, itemType(sqlType))
		}
		encoded, _ = json.Marshal(items)
	case map[string]any:
		fields := map[string]json.RawMessage{}
		for name, field := range v {
			fields[name] = JSON(field, fieldType(sqlType, name))
		}
		encoded, _ = json.Marshal(fields)
	case duckdb.OrderedMap:
		keyType, valueType := entryTypes(sqlType)
		fields, values := map[string]json.RawMessage{}, v.Values()
		for i, key := range v.Keys() {
			fields[Text(key, keyType)] = JSON(values[i], valueType)
		}
		encoded, _ = json.Marshal(fields)
	case duckdb.Union:
		return JSON(v.Value, fieldType(sqlType, v.Tag))
	default:
		text := Text(v, sqlType)
		if encoded = []byte(text); !IsNumber(v) || !json.Valid(encoded) {
			encoded, _ = json.Marshal(text)
		}
	}
	return encoded
}
