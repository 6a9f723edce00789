package cli

import (
	"strings"
	"unicode"

	"github.com/abmq/abmq/internal/input/syntax"
)

// pendingText is the lines of a statement that has not ended yet.
type pendingText struct{ strings.Builder }

// add takes a line, and returns the statements that it completes. The last line completes all.
func (p *pendingText) add(line string, last bool) []string {
	// A long statement is not scanned again for a line that cannot end it.
	mayEnd := last || p.Len() == 0 || strings.Contains(line, ";") || strings.Contains(line, "*/")
	p.WriteString(line + "\n")
	if !mayEnd {
		return nil
	}

	statements, rest := splitStatements(p.String(), last)
	p.Reset()
	p.WriteString(rest)
	return statements
}

// splitStatements returns the complete statements of some text, and the rest. The last text leaves no rest.
func splitStatements(text string, last bool) (statements []string, rest string) {
	for {
		text = syntax.TrimComments(text)
		if text == "" {
			return statements, ""
		}

		end := statementEnd(text)
		if end < 0 {
			if !last {
				return statements, text
			}
			end = len(text) - 1
		}

		if statement := strings.TrimSpace(text[:end+1]); statement != ";" {
			statements = append(statements, statement)
		}
		text = text[end+1:]
	}
}

// statementEnd returns the index of the last byte of the first statement, which is negative if it has not ended.
// SQL ends at a semicolon, and a dot command that takes no SQL at the end of its line.
func statementEnd(text string) int {
	if strings.HasPrefix(text, ".") && !takesSQL(firstWord(text)) {
		return strings.IndexByte(text, '\n')
	}
	return syntax.StatementEnd(text)
}

func firstWord(text string) string {
	text = strings.TrimLeftFunc(text, unicode.IsSpace)
	if end := strings.IndexFunc(text, unicode.IsSpace); end >= 0 {
		return text[:end]
	}
	return text
}

// trimSemicolon removes a final semicolon, and then the space around the text.
func trimSemicolon(text string) string { return strings.TrimSpace(strings.TrimSuffix(text, ";")) }
