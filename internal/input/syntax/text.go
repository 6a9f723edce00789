package syntax

import "strings"

// StatementEnd returns the offset of the semicolon that ends the first statement, or -1 if none has yet.
func StatementEnd(sql string) int {
	for w := range lex(sql) {
		if w.is(";") {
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
	end := 0 // Where the last word that was written ends.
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
