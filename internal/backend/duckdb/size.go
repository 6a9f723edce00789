package duckdb

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// sizeText matches a size in lower case. Its groups are the number, the prefix of the unit, and the rest of the unit.
var sizeText = regexp.MustCompile(`^\s*([0-9.]+(?:e[-+]?[0-9]+)?)\s*(?:([kmgt])(ib|b|[a-z]+bytes?)?|b|bytes?)\s*$`)

// ParseSize reads a size as DuckDB does, such as 4GB or 512 MiB.
func ParseSize(text string) (size float64, ok bool) {
	parts := sizeText.FindStringSubmatch(strings.ToLower(text))
	if parts == nil {
		return 0, false
	}

	digits, prefix, unit := parts[1], parts[2], parts[3]
	number, err := strconv.ParseFloat(digits, 64)

	base := 1000.0
	if unit == "ib" {
		base = 1024
	}

	power := 0
	if prefix != "" {
		power = 1 + strings.Index("kmgt", prefix)
	}
	return number * math.Pow(base, float64(power)), err == nil
}
