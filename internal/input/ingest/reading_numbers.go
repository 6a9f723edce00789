package ingest

import (
	"fmt"

	"github.com/abmq/abmq/backend"
)

// Parts of patterns. None takes a leading zero, since 007 is a code and not a number.
const (
	wholeDigits = `(0|[1-9]\d{0,37})`
	exponent    = `[eE][-+]?\d{1,3}`
	anyExponent = `(` + exponent + `)?`
	// thousandsSpaces holds the spaces and apostrophes that may stand between thousands.
	thousandsSpaces = ` '’\x{a0}\x{202f}\x{2009}`

	// unsignedFloat has a decimal point or an exponent, or is not finite.
	unsignedFloat = `((` + wholeDigits + `\.\d*|\.\d+)` + anyExponent + `|` + wholeDigits + exponent +
		`|(?i:nan|inf|infinity))`
	// plusWhole is short, so that a telephone number stays text.
	plusWhole = `\+(0|[1-9]\d{0,6})`
)

// plainNumbers holds the readings of numbers as programs write them.
var plainNumbers = []*reading{
	{sqlType: "BIGINT", pattern: anchored(`-?(0|[1-9]\d{0,18})`)},
	{sqlType: "HUGEINT", pattern: anchored(`-?` + wholeDigits)},
	{
		sqlType: "DOUBLE",
		pattern: anchored(`-?` + wholeDigits + `|[-+]?` + unsignedFloat + `|` + plusWhole),
		option:  decimalOption,
		setting: ".",
	},
}

// groupedNumbers returns the readings of whole and of other numbers that have the given decimal mark, and perhaps
// separators between groups of digits: Western ones as in 1,234,567, or Indian ones as in 12,34,567.
func groupedNumbers(decimal, thousands, description string) []*reading {
	separator := `[` + thousands + thousandsSpaces + `]`
	digits := `(0|[1-9]\d{0,17})|[1-9]\d{0,2}(` + separator + `\d{3}){1,5}`
	if thousands == "," {
		digits += `|[1-9]\d?(,\d\d)+,\d{3}`
	}
	integer := `[-−]?(` + digits + `)`
	fraction := `[` + decimal + `]\d+`
	number := `(` + integer + `(` + fraction + `)?|-?` + fraction + `)` + anyExponent + `|(?i:nan|-?inf(inity)?)`

	prepare := func(cell string) string {
		ungrouped := fmt.Sprintf("regexp_replace(%s, %s, '', 'g')", cell, backend.String(separator))
		return "replace(replace(" + ungrouped + ", ',', '.'), '−', '-')"
	}
	newReading := func(sqlType, pattern, description string) *reading {
		return &reading{
			sqlType:     sqlType,
			pattern:     anchored(pattern),
			prepare:     prepare,
			option:      decimalOption,
			setting:     decimal,
			description: description,
		}
	}
	return []*reading{newReading("BIGINT", integer, "whole numbers"), newReading("DOUBLE", number, description)}
}
