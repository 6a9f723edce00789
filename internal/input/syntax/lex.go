package syntax

import (
	"iter"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// word is a comment, a quoted text, a dotted name or number, or one other character.
type word struct {
	text string
	// start and end are its offsets in the SQL.
	start, end int
	// unclosed is true for a quote or comment that the SQL ends in.
	unclosed bool
}

// is reports whether the word is one of the keywords, ignoring case.
func (w word) is(keywords ...string) bool {
	return slices.ContainsFunc(keywords, func(keyword string) bool { return strings.EqualFold(w.text, keyword) })
}

// comment reports whether the word is a complete comment.
func (w word) comment() bool {
	return !w.unclosed && (strings.HasPrefix(w.text, "--") || strings.HasPrefix(w.text, "/*"))
}

// lex yields the words of some SQL, in time linear in its length.
func lex(sql string) iter.Seq[word] {
	return func(yield func(word) bool) {
		rest := sql
		for {
			rest = strings.TrimLeft(rest, " \t\n\f\r")
			if rest == "" {
				return
			}

			length := wordLength(rest)
			unclosed := length < 0
			if unclosed {
				length = len(rest)
			}

			start := len(sql) - len(rest)
			if !yield(word{text: rest[:length], start: start, end: start + length, unclosed: unclosed}) {
				return
			}
			rest = rest[length:]
		}
	}
}

// dollarQuote matches the opening of a text such as $$it's$$ or $q$it's$q$.
var dollarQuote = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\$(?:[\pL_][\pL\pN_]*)?\$`) })

// wordLength returns the length of the first word of some text, or -1 if it is unclosed.
func wordLength(text string) int {
	switch {
	case strings.HasPrefix(text, "--"):
		line, _, _ := strings.Cut(text, "\n")
		return len(line)
	case strings.HasPrefix(text, "/*"):
		return delimitedLength(text, "/*", "*/")
	case strings.HasPrefix(text, "e'"), strings.HasPrefix(text, "E'"):
		return quoteEnd(text, 1, true)
	case text[0] == '\'':
		return quoteEnd(text, 0, false)
	case text[0] == '$':
		if tag := dollarQuote().FindString(text); tag != "" {
			return delimitedLength(text, tag, tag)
		}
	}

	return nameLength(text)
}

// delimitedLength is wordLength for a word that runs from its opening to the next closing.
func delimitedLength(text, opening, closing string) int {
	inside, _, closed := strings.Cut(text[len(opening):], closing)
	if !closed {
		return -1
	}
	return len(opening) + len(inside) + len(closing)
}

// quoteEnd returns the offset after the quote that closes the one at start, or -1.
// A doubled quote does not close it, nor does one after a backslash if those escape, as they do in e'...'.
func quoteEnd(text string, start int, backslashes bool) int {
	quote := text[start]
	for i := start + 1; i < len(text); i++ {
		doubled := text[i] == quote && i+1 < len(text) && text[i+1] == quote
		escapes := backslashes && text[i] == '\\'
		if doubled || escapes {
			i++
		} else if text[i] == quote {
			return i + 1
		}
	}
	return -1
}

// nameLength is wordLength for a dotted name, a number or a lone character.
func nameLength(text string) int {
	end := 0
	for end >= 0 && end < len(text) {
		c, size := utf8.DecodeRuneInString(text[end:])
		switch {
		case c == '"':
			end = quoteEnd(text, end, false)
		case unicode.IsLetter(c) || unicode.IsNumber(c) || c == '_' || c == '$' || c == '.':
			end += size
		case end == 0:
			return size
		default:
			return end
		}
	}
	return end
}
