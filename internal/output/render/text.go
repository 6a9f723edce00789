// Package render writes results for people and for programs.
package render

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Safe escapes the characters that would steer a terminal. Line breaks stay.
func Safe(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, steers) {
		return text
	}

	var b strings.Builder
	for _, c := range text {
		if steers(c) {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(c), "'"))
		} else {
			b.WriteRune(c)
		}
	}
	return b.String()
}

func steers(c rune) bool {
	return c != '\n' && (unicode.IsControl(c) || unicode.Is(unicode.Bidi_Control, c))
}

// toError writes x down to the second digit of its standard error, or to ten
// digits if there is no error.
func toError(x, stdError *float64) string {
	if x == nil {
		return "NULL"
	}
	if stdError == nil || *stdError <= 1e-15*math.Abs(*x) || math.Abs(*x) >= 1e18 {
		return strconv.FormatFloat(*x, 'g', 10, 64)
	}
	digits := 1 - int(math.Floor(math.Log10(*stdError)))
	unit := math.Pow10(-digits)
	rounded := math.Round(*x/unit) * unit
	if rounded == 0 {
		rounded = 0 // Not -0.
	}
	return strconv.FormatFloat(rounded, 'f', max(digits, 0), 64)
}

// milliseconds writes a duration.
func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }
