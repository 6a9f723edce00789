package plain

import (
	"fmt"
	"math"
	"time"

	"github.com/duckdb/duckdb-go/v2"
)

const (
	secondsPerDay   = 24 * 60 * 60
	microsPerSecond = 1_000_000
)

// Text writes a value of the given SQL type. NULL is empty, an interval is in ISO 8601, and a nested value is JSON.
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
		return fmt.Sprintf("P%dM%dDT%sS", v.Months, v.Days, Number(float64(v.Micros)/microsPerSecond))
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

// timeText writes a date or a time. The driver returns DuckDB's infinities as the largest count of days or of
// microseconds.
func timeText(t time.Time, sqlType string) string {
	infinity := int64(math.MaxInt64 / microsPerSecond)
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
	const clock, zone = "15:04:05.999999999", "Z07:00"

	switch sqlType {
	case "DATE":
		return time.DateOnly
	case "TIME", "TIME_NS":
		return clock
	case "TIMETZ":
		return clock + zone
	case "TIMESTAMPTZ":
		return time.DateOnly + " " + clock + zone
	}
	return time.DateOnly + " " + clock
}
