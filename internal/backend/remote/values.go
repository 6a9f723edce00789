package remote

import (
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
)

// duckdbValue returns a Cursor's value as DuckDB's driver gives one of this type.
func duckdbValue(value any, typ string) any {
	switch v := value.(type) {
	case float64:
		if typ == "FLOAT" {
			return float32(v)
		}
	case int64:
		if typ != "BIGINT" {
			return fromInteger(v, typ)
		}
	case duckdb.Decimal:
		return fromDecimal(v, typ)
	case time.Time:
		return v.UTC()
	case []any:
		for i, item := range v {
			v[i] = duckdbValue(item, strings.TrimSuffix(typ, "[]"))
		}
	}
	return value
}

func fromInteger(v int64, typ string) any {
	switch typ {
	case "BIGINT":
		return v
	case "UBIGINT": // A server holds it less 2⁶³.
		return uint64(v) ^ 1<<63
	case "INTEGER":
		return int32(v)
	case "UINTEGER":
		return uint32(v)
	case "SMALLINT":
		return int16(v)
	case "TINYINT":
		return int8(v)
	}
	return fromDecimal(duckdb.Decimal{Value: big.NewInt(v)}, typ)
}

func fromDecimal(v duckdb.Decimal, typ string) any {
	width, scale := DecimalSize(typ)
	digits := rescale(v, scale)

	switch {
	case typ == "HUGEINT":
		return digits
	case width == 0:
		return fromInteger(digits.Int64(), typ)
	}
	return duckdb.Decimal{Width: width, Scale: scale, Value: digits}
}

// rescale returns the digits of a decimal at another scale. Those that do not fit are cut off.
func rescale(v duckdb.Decimal, scale uint8) *big.Int {
	shift := max(scale, v.Scale) - min(scale, v.Scale)
	power := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(shift)), nil)
	if scale >= v.Scale {
		return power.Mul(v.Value, power)
	}
	return power.Quo(v.Value, power)
}

// DecimalSize returns 9 and 2 for DECIMAL(9,2), and zeros for a type that is no DECIMAL.
func DecimalSize(typ string) (width, scale uint8) {
	first, second, _ := strings.Cut(strings.Trim(typ, "DECIMAL()"), ",")
	w, _ := strconv.ParseUint(first, 10, 8)
	s, _ := strconv.ParseUint(second, 10, 8)
	return uint8(w), uint8(s)
}

// CheckTime returns an error if a value of the column is a time that a server could not hold as it is.
func CheckTime(value any, c algebra.Column) error {
	t, ok := value.(time.Time)
	if !ok {
		return nil
	}

	hasNanoseconds := t.Nanosecond()%1000 != 0
	if hasNanoseconds || t.Year() < 1 || t.Year() > 9999 {
		return fault.New(fault.ErrData, "column %s has a time with nanoseconds or outside the years 1 to 9999, "+
			"which a server cannot hold: round it or leave it out", c.Name)
	}
	return nil
}
