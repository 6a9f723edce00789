package render

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mattn/go-runewidth"
)

// color is the parameter of an ANSI escape sequence.
type color string

const (
	noColor color = ""
	bold    color = "1"
	dim     color = "2"
	yellow  color = "33"
)

func (s Style) paint(c color, text string) string {
	if !s.Color || c == noColor || strings.TrimSpace(text) == "" {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}

// Safe escapes the characters that would control a terminal, or reorder its text. Line breaks stay.
func Safe(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, needsEscape) {
		return text
	}

	var b strings.Builder
	for _, c := range text {
		if needsEscape(c) {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(c), "'"))
		} else {
			b.WriteRune(c)
		}
	}
	return b.String()
}

func needsEscape(c rune) bool {
	return c != '\n' && (unicode.IsControl(c) || unicode.Is(unicode.Bidi_Control, c))
}

// oneLine is Safe, but escapes line breaks too.
func oneLine(text string) string {
	return strings.ReplaceAll(Safe(text), "\n", `\n`)
}

// lineWidth returns how many columns of a terminal the text takes, once it is on one line.
func lineWidth(text string) int {
	return runewidth.StringWidth(withPlainBars(oneLine(text)))
}

// withPlainBars returns text of the same width. At the first character past U+02FF, runewidth spends a millisecond
// on a table of all Unicode, which the bars alone are not worth.
func withPlainBars(text string) string {
	if runewidth.EastAsianWidth || strings.Trim(text, " <>─●") != "" {
		return text
	}
	return strings.Repeat("-", utf8.RuneCountInString(text))
}

// truncate puts text on one line, and cuts it to a width.
func truncate(text string, width int) string {
	line := oneLine(text)
	if runewidth.StringWidth(withPlainBars(line)) <= width {
		return line
	}
	return runewidth.Truncate(line, width, "…")
}
