package advisor

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/abmq/abmq/internal/input/syntax"
)

var (
	// nameLine matches a comment that names the query below it: "-- top_pages", or "-- name: top_pages :many".
	nameLine = regexp.MustCompile(`(?m)^[ \t]*--[ \t]*(?:(?i:name):[ \t]*(\S+).*|([\pL\pN_][\pL\pN_.-]*)[ \t\r]*)$`)
	// titleLine matches one that is short enough to stand in for a name: "-- Revenue by month".
	titleLine = regexp.MustCompile(`(?m)^[ \t]*--[ \t]*([\pL\pN].{0,38}[\pL\pN)])[ \t\r.]*$`)
	// likelyEnd matches where a statement that does not parse was probably meant to end: at a semicolon that ends a
	// line, or before a statement that follows a comment or a blank line.
	likelyEnd = regexp.MustCompile(`;[ \t\r]*\n|\n(?:[ \t\r]*\n|--.*\n)+` +
		`(?i:SELECT|WITH|PIVOT|CREATE|DROP|INSERT|UPDATE|DELETE)\b`)
)

// script reads the statements of a file in turn.
type script struct {
	text string
	// offset is where the unread text starts, and line the number of its line.
	offset, line int
}

// passage is the text of a statement.
type passage struct {
	// name is empty if no comment gives one.
	name, sql string
	line      int
}

// nameAmong returns a name for the passage that is not taken: its own, or one such as "line 12" or "totals (line 12)".
func (p passage) nameAmong(taken map[string]bool) string {
	base := fmt.Sprintf("line %d", p.line)
	switch {
	case p.name == "":
	case !taken[p.name]:
		return p.name
	default:
		base = fmt.Sprintf("%s (%s)", p.name, base)
	}

	name := base
	for i := 2; taken[name]; i++ {
		name = fmt.Sprintf("%s #%d", base, i)
	}
	return name
}

// nameIn returns the name that some comments give the statement below them, or "".
func nameIn(comments string) string {
	for _, pattern := range []*regexp.Regexp{nameLine, titleLine} {
		if matches := pattern.FindAllStringSubmatch(comments, -1); matches != nil {
			return strings.Join(matches[len(matches)-1][1:], "")
		}
	}
	return ""
}

func newScript(text string) *script { return &script{text: text, line: 1} }

// peek skips to the next statement, and returns it without reading it. At the end it returns false.
func (s *script) peek() (passage, bool) {
	for {
		rest := s.text[s.offset:]
		sql := syntax.TrimComments(rest)
		comments := rest[:len(rest)-len(sql)]
		if s.offset > 0 && s.text[s.offset-1] != '\n' { // One on the line of the last statement is about that.
			_, comments, _ = strings.Cut(comments, "\n")
		}

		s.skip(len(rest) - len(sql))
		if !strings.HasPrefix(sql, ";") {
			return passage{name: nameIn(comments), sql: sql[:statementLength(sql)], line: s.line}, sql != ""
		}
		s.skip(1)
	}
}

// skip reads so many bytes.
func (s *script) skip(length int) {
	s.line += strings.Count(s.text[s.offset:s.offset+length], "\n")
	s.offset += length
}

// statementLength returns that of the first statement, without its semicolon.
// A command of a shell, such as .timer on or \timing, ends with its line.
func statementLength(sql string) int {
	end := syntax.StatementEnd(sql)
	if strings.HasPrefix(sql, ".") || strings.HasPrefix(sql, `\`) {
		end = strings.IndexByte(sql, '\n')
	}

	if end < 0 {
		return len(sql)
	}
	return end
}

// likelyStatement returns the start of a text that does not parse, up to where a statement was probably meant to end.
// A missing quote or semicolon then spoils one query at most.
func likelyStatement(sql string) string {
	if match := likelyEnd.FindStringIndex(sql); match != nil {
		return sql[:match[0]]
	}
	return sql
}
