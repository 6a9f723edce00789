package algebra

import (
	"iter"
	"regexp"
	"slices"
	"strings"
)

// lexeme matches comments, quoted text, words and single characters.
var lexeme = regexp.MustCompile(`(?s)--[^\n]*|/\*.*?\*/|[eE]'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'|\$\$.*?\$\$|(?:"(?:[^"]|"")*"|[\pL\pN_$]+|\.)+|\S`)

type word struct {
	text       string
	start, end int
}

func (w word) is(keywords ...string) bool {
	return slices.ContainsFunc(keywords, func(keyword string) bool { return strings.EqualFold(w.text, keyword) })
}

func (w word) comment() bool {
	return strings.HasPrefix(w.text, "--") || strings.HasPrefix(w.text, "/*")
}

// lex yields the words of some SQL.
func lex(sql string) iter.Seq[word] {
	return func(yield func(word) bool) {
		for start := 0; ; {
			at := lexeme.FindStringIndex(sql[start:])
			if at == nil || !yield(word{sql[start+at[0] : start+at[1]], start + at[0], start + at[1]}) {
				return
			}
			start += at[1]
		}
	}
}

// StatementEnd returns the offset of the semicolon that ends the first statement, or -1 if none has yet.
func StatementEnd(sql string) int {
	for w := range lex(sql) {
		open := w.is("'", `"`) || w.is("/") && strings.HasPrefix(sql[w.end:], "*") || strings.HasPrefix(w.text, "$$") && strings.Count(w.text, "$$") == 1
		if open {
			break
		} else if w.is(";") {
			return w.start
		}
	}
	return -1
}

// TrimComments returns SQL from its first word on.
func TrimComments(sql string) string {
	for w := range lex(sql) {
		if !w.comment() {
			return sql[w.start:]
		}
	}
	return ""
}

// OneLine returns SQL without its comments and line breaks.
func OneLine(sql string) string {
	var b strings.Builder
	end := 0
	for w := range lex(sql) {
		if w.comment() {
			continue
		}
		if w.start > end && end > 0 {
			b.WriteByte(' ')
		}
		b.WriteString(strings.ReplaceAll(w.text, "\n", " "))
		end = w.end
	}
	return b.String()
}
