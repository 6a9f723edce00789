package render

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// negligibleError is the share of a value below which its error is lost in the precision of a float.
const negligibleError = 1e-15

// suffixes lists the abbreviations of large numbers, from the greatest.
var suffixes = []struct {
	name  string
	zeros int
}{{"T", 12}, {"B", 9}, {"M", 6}, {"k", 3}}

// leadingPower returns the power of ten of a positive number's first digit: 2 for 456, and -2 for 0.04.
func leadingPower(x float64) int {
	return int(math.Floor(math.Log10(x)))
}

// formatToPower writes x down to the digit of a power of ten, rounded in the given way. A suffix takes the place of
// zeros that mean nothing: 1234567 to the power 3 is 1.235M.
//
// The suffix is the one that suits the reference, so that the ends of an interval share that of the estimate.
func formatToPower(x, reference float64, power int, round func(float64) float64) string {
	const (
		leastWithSuffix   = 1e4
		leastWithExponent = 1e15
		mostDecimals      = 12
	)

	unit := math.Pow10(power)
	rounded := round(x/unit)*unit + 0 // Adding 0 turns -0 into 0.
	size := max(math.Abs(reference), unit)

	if size >= leastWithExponent || -power > mostDecimals {
		decimals := leadingPower(math.Abs(rounded)+unit/2) - power
		return strconv.FormatFloat(rounded, 'e', max(decimals, 0), 64)
	}

	if power > 0 && size >= leastWithSuffix {
		for _, suffix := range suffixes {
			if scale := math.Pow10(suffix.zeros); size >= scale {
				return strconv.FormatFloat(rounded/scale, 'f', max(suffix.zeros-power, 0), 64) + suffix.name
			}
		}
	}
	return strconv.FormatFloat(rounded, 'f', max(-power, 0), 64)
}

// formatToError writes x down to the second digit of its standard error, without a suffix.
func formatToError(x, stdError *float64) string {
	const leastWithExponent = 1e18

	if x == nil || stdError == nil || *stdError <= negligibleError*math.Abs(*x) || math.Abs(*x) >= leastWithExponent {
		return formatExact(x)
	}

	power := leadingPower(*stdError) - 1
	unit := math.Pow10(power)
	rounded := math.Round(*x/unit)*unit + 0 // Adding 0 turns -0 into 0.
	return strconv.FormatFloat(rounded, 'f', max(-power, 0), 64)
}

// formatExact writes a number that has no error, with up to ten digits.
func formatExact(x *float64) string {
	if x == nil {
		return "NULL"
	}
	return strconv.FormatFloat(*x, 'g', 10, 64)
}

func formatPercent(share *float64) string {
	if share == nil {
		return ""
	}
	return fmt.Sprintf("%.2f%%", *share*100)
}

func formatDuration(d time.Duration) string {
	return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
}
