package plain

import (
	"fmt"
	"math"
	"math/big"
	"strconv"

	"github.com/duckdb/duckdb-go/v2"
)

// Number writes a float with all its digits, and an exponent only when it is extreme.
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
	// A float64 holds integers of so many bits exactly, and powers of ten up to this one.
	const exactBits, exactPower = 53, 22

	switch v := v.(type) {
	case float64:
		return v
	case int64:
		return float64(v)
	case int32:
		return float64(v)
	case uint64:
		return float64(v)
	case *big.Int:
		x, _ := v.Float64()
		return x
	case duckdb.Decimal:
		if v.Value.BitLen() <= exactBits && v.Scale <= exactPower { // Only the quotient is rounded.
			return float64(v.Value.Int64()) / math.Pow10(int(v.Scale))
		}
	}

	if !IsNumber(v) {
		return math.NaN()
	}
	x, _ := strconv.ParseFloat(fmt.Sprint(v), 64) // Every numeric type prints as a number.
	return x
}
