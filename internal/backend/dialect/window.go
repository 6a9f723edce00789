package dialect

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
)

// window translates a call with its OVER clause.
func (t *translator) window(e *algebra.Expr, s *scope) value {
	w := e.Window()
	if w.IgnoreNulls {
		return t.unsupported("IGNORE NULLS")
	}

	// A constant neither parts nor orders the rows.
	var partitions, order []string
	for _, key := range w.Partition {
		if !foldable(key) {
			partitions = append(partitions, t.expr(key, s).sql)
		}
	}
	keyType := ""
	for _, key := range w.Order {
		if !foldable(key.Expr) {
			v := t.rangeKey(t.expr(key.Expr, s), w.Frame)
			order = append(order, t.sortKey(v, key.Direction))
			keyType = v.typ
		}
	}
	frame := t.frame(w.Frame, keyType)

	// A server may demand an ORDER BY for these, and for a frame.
	ranks := oneOf(w.Name, "row_number", "rank", "dense_rank", "percent_rank", "cume_dist", "ntile", "lag", "lead")
	if len(order) == 0 && (ranks || frame != "") {
		order = []string{"1 = 1"}
	}

	clauses := clause("PARTITION BY ", ", ", partitions) + clause(" ORDER BY ", ", ", order)
	return t.call(w.Function(), s, " OVER ("+strings.TrimSpace(clauses)+frame+")")
}

// rangeKey returns a sort key in the type in which a frame measures distances. From a date, those are intervals.
func (t *translator) rangeKey(key value, f *algebra.Frame) value {
	measures := f != nil && f.Unit == "RANGE" && (f.Start.Offset != nil || f.End.Offset != nil)
	if measures && key.typ == "DATE" {
		return t.convert(key, "TIMESTAMP")
	}
	return key
}

// frame returns the SQL of a frame, such as " ROWS BETWEEN 2 PRECEDING AND CURRENT ROW". That of the default is empty.
// keyType is that of the window's sort key.
func (t *translator) frame(f *algebra.Frame, keyType string) string {
	if f == nil {
		return ""
	}
	return " " + f.Unit + " BETWEEN " + t.bound(f.Unit, f.Start, keyType) + " AND " + t.bound(f.Unit, f.End, keyType)
}

// bound writes the offset as a plain literal, since Spark takes no other expression there.
func (t *translator) bound(unit string, b algebra.Bound, keyType string) string {
	switch {
	case b.Unbounded():
		return "UNBOUNDED " + b.Side
	case b.Offset == nil:
		return b.Side
	}

	offset := t.constant(b.Offset)
	switch {
	case offset.constantAtLeast(0) && (unit == "ROWS" || isNumber(keyType)):
		return offset.text + " " + b.Side
	case offset.constant != nil && offset.typ == "INTERVAL" && unit == "RANGE" && keyType == "TIMESTAMP":
		return t.plainInterval(b.Offset) + " " + b.Side
	}
	return t.unsupported("this frame of a window").sql
}

// plainInterval returns the standard literal of an interval that is a number of months, or else of seconds.
func (t *translator) plainInterval(e *algebra.Expr) string {
	const secondsPerDay, microsecondsPerSecond = 86_400, 1_000_000

	var numbers [3]int64
	for i, part := range t.intervalParts(e) {
		numbers[i], _ = strconv.ParseInt(part.text, 10, 64) // DuckDB wrote it, so it is valid.
	}
	months, days, microseconds := numbers[0], numbers[1], numbers[2]

	switch {
	case days == 0 && microseconds == 0:
		return fmt.Sprintf("INTERVAL '%d' MONTH", months)
	case months == 0 && microseconds%microsecondsPerSecond == 0:
		return fmt.Sprintf("INTERVAL '%d' SECOND", days*secondsPerDay+microseconds/microsecondsPerSecond)
	}
	return t.unsupported("this frame of a window").sql
}

func (t *translator) windowType(name string, args []value) string {
	switch {
	case oneOf(name, "row_number", "rank", "dense_rank", "ntile"):
		return "BIGINT"
	case oneOf(name, "percent_rank", "cume_dist"):
		return "DOUBLE"
	case oneOf(name, "lag", "lead", "first_value", "last_value", "nth_value") && len(args) > 0:
		return args[0].typ
	}
	return t.typeOf(algebra.Aggregate(name), args)
}
