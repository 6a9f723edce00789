package formula

import (
	"math"
	"strconv"
	"strings"
)

// defaultScale is the scale of a DECIMAL without sizes.
const defaultScale = 3

// CastDigits returns the decimal places that a numeric type keeps, which are infinite for floats.
func CastDigits(typ string) (digits float64, numeric bool) {
	name, sizes, _ := strings.Cut(strings.TrimSuffix(typ, ")"), "(")
	switch name {
	case "DOUBLE", "FLOAT", "REAL", "FLOAT4", "FLOAT8":
		return math.Inf(1), true
	case "SMALLINT", "INT", "INTEGER", "BIGINT", "HUGEINT", "INT4", "INT8":
		return 0, true
	case "DECIMAL", "NUMERIC":
		return decimalScale(sizes), true
	}
	return 0, false
}

// decimalScale returns the 2 of the sizes "18,2".
func decimalScale(sizes string) float64 {
	if sizes == "" {
		return defaultScale
	}
	_, scale, _ := strings.Cut(sizes, ",")
	digits, _ := strconv.ParseFloat(scale, 64) // No scale means 0.
	return digits
}
