package fault

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// excerptRadius is how many characters of a long line are shown on each side of the caret.
const excerptRadius = 60

// At returns an error that points at a byte offset in sql with a caret.
// An offset outside the text gives an error without a place.
func At(kind error, sql string, offset int, message string) error {
	if offset < 0 || offset > len(sql) {
		return &Error{Kind: kind, Message: message}
	}
	start := strings.LastIndexByte(sql[:offset], '\n') + 1
	rest, _, _ := strings.Cut(sql[offset:], "\n")
	line := strings.Count(sql[:start], "\n") + 1
	column := utf8.RuneCountInString(sql[start:offset]) + 1

	before, after := []rune(sql[start:offset]), []rune(strings.TrimRight(rest, "\r"))
	before = before[max(0, len(before)-excerptRadius):]
	after = after[:min(len(after), excerptRadius)]
	excerpt := strings.ReplaceAll(string(before)+string(after), "\t", " ")
	return &Error{Kind: kind, Line: line, Column: column, Message: fmt.Sprintf(
		"%s (line %d, column %d)\n  %s\n  %s^", message, line, column, excerpt, strings.Repeat(" ", len(before)))}
}
