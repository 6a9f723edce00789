package render

import (
	"cmp"
	"math"
	"strings"

	"github.com/abmq/abmq"
)

func hasInterval(e *abmq.Estimate) bool {
	return e.Lower != nil && e.Upper != nil
}

// lastPower returns the power of ten of the last digit that an estimate's error supports, and false if it has no error.
func lastPower(e *abmq.Estimate) (power int, inexact bool) {
	var spread float64
	if e.StdError != nil {
		spread = *e.StdError
	}
	if spread == 0 && hasInterval(e) { // An interval is about four standard errors wide.
		spread = (*e.Upper - *e.Lower) / 4
	}

	if spread == 0 || e.Value != nil && spread <= negligibleError*math.Abs(*e.Value) {
		return 0, false
	}
	return errorPower(spread), true
}

// errorPower returns the power of ten of an error's first digit, or of its second if the first is 1 or 2.
func errorPower(spread float64) int {
	return leadingPower(spread / 3)
}

// Value writes an estimate with the digits that its error supports.
func Value(e *abmq.Estimate) string {
	power, inexact := lastPower(e)
	if !inexact || e.Value == nil {
		return formatExact(e.Value)
	}
	return formatToPower(*e.Value, *e.Value, power, math.Round)
}

// Interval writes an estimate's interval, rounded outwards, or nothing if it has none.
func Interval(e *abmq.Estimate) string {
	if !hasInterval(e) {
		return ""
	}

	power, inexact := lastPower(e)
	if !inexact {
		return "[" + formatExact(e.Lower) + ", " + formatExact(e.Upper) + "]"
	}

	reference := *cmp.Or(e.Value, e.Upper)
	lower := formatToPower(*e.Lower, reference, power, math.Floor)
	upper := formatToPower(*e.Upper, reference, power, math.Ceil)
	return "[" + lower + ", " + upper + "]"
}

// margin writes what follows an estimate: its margin of error, and a mark if that is unreliable, as in "± 0.8% !".
func margin(e *abmq.Estimate) string {
	text := marginOfError(e)
	if !e.Reliable {
		text += " !"
	}
	return strings.TrimSpace(text)
}

// marginOfError writes the longer side of an interval, as a percentage of the estimate unless that would be extreme.
func marginOfError(e *abmq.Estimate) string {
	const leastPercent, mostPercent = 1e-4, 99

	power, inexact := lastPower(e)
	if !inexact || e.Value == nil || !hasInterval(e) {
		return ""
	}

	side := max(*e.Upper-*e.Value, *e.Value-*e.Lower)
	percent := 100 * side / math.Abs(*e.Value)
	if leastPercent <= percent && percent <= mostPercent {
		return "± " + formatToPower(percent, percent, min(errorPower(percent), 0), math.Ceil) + "%"
	}
	return "± " + formatToPower(side, side, power, math.Ceil)
}
