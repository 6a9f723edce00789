// Package render writes results for people and for programs.
package render

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mattn/go-runewidth"
)

// Safe escapes the characters that would steer a terminal. Line breaks stay.
func Safe(text string) string {
	var b strings.Builder
	for _, c := range text {
		if c != '\n' && (unicode.IsControl(c) || unicode.Is(unicode.Bidi_Control, c)) {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(c), "'"))
		} else {
			b.WriteRune(c)
		}
	}
	return b.String()
}

// Grid aligns rows of text under their header, the first row. Columns marked
// in right are aligned to the right.
func Grid(rows [][]string, right []bool) string {
	widths := make([]int, len(right))
	for _, row := range rows {
		for i := range row {
			row[i] = strings.ReplaceAll(Safe(row[i]), "\n", `\n`)
			widths[i] = max(widths[i], runewidth.StringWidth(row[i]))
		}
	}
	rule := make([]string, len(widths))
	for i, width := range widths {
		rule[i] = strings.Repeat("-", width)
	}
	var b strings.Builder
	for _, row := range append([][]string{rows[0], rule}, rows[1:]...) {
		for i := range row {
			if right[i] {
				row[i] = runewidth.FillLeft(row[i], widths[i])
			} else {
				row[i] = runewidth.FillRight(row[i], widths[i])
			}
		}
		b.WriteString(strings.TrimRight(strings.Join(row, "  "), " ") + "\n")
	}
	return b.String()
}

// Rounded writes x down to the second digit of its standard error, or to ten
// digits if there is no error.
func Rounded(x, stdError *float64) string {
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

// Milliseconds writes a duration.
func Milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }
