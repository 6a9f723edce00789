package syntax

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/internal/fault"
)

// Bootstrap is a statement in the syntax of Pol and Jermaine (2005):
//
//	SELECT BOOTSTRAP ... [FROM ...] INCOMPLETE t1, t2 [WHERE ...] [RESAMPLE b TIMES]
type Bootstrap struct {
	// SQL is the plain SELECT. The words that it lacks are blanked, so that places stay the same.
	SQL    string
	Tables []string
	// Times is 0 if the statement does not say.
	Times int
}

// outerWords returns the words outside all brackets.
func outerWords(sql string) (words []word) {
	depth := 0
	for w := range lex(sql) {
		switch {
		case w.is("(", "[", "{"):
			depth++
		case w.is(")", "]", "}"):
			depth--
		case depth == 0 && !w.comment():
			words = append(words, w)
		}
	}
	return words
}

// ParseBootstrap returns the statement, or nil if sql is not in that syntax.
func ParseBootstrap(sql string) (*Bootstrap, error) {
	if len(sql) > maxBytes || !strings.Contains(strings.ToLower(sql), "bootstrap") {
		return nil, nil
	}
	words := outerWords(sql)
	find := func(from int, keywords ...string) int {
		return from + slices.IndexFunc(append(slices.Clip(words[from:]), word{text: keywords[0]}), func(w word) bool { return w.is(keywords...) })
	}
	marker := find(0, "SELECT") + 1
	if marker >= len(words) || !words[marker].is("BOOTSTRAP") {
		return nil, nil
	}
	list, times := find(marker, "INCOMPLETE"), find(marker, "RESAMPLE")
	if list == len(words) && (times+2 >= len(words) || !words[times+2].is("TIMES")) {
		return nil, nil // It selects a column of that name.
	}
	text, b := []byte(sql), &Bootstrap{}
	write := func(first, last int, with string) {
		for i := words[first].start; i < words[last].end; i++ {
			if text[i] != '\n' {
				text[i] = ' '
			}
		}
		copy(text[words[first].start:], with)
	}
	if write(marker, marker, ""); times < len(words) {
		if times+2 >= len(words) || !words[times+2].is("TIMES") {
			return nil, fault.At(fault.ErrSyntax, sql, words[times].start, "write the number of resamples like RESAMPLE 1000 TIMES")
		}
		var err error
		if b.Times, err = strconv.Atoi(words[times+1].text); err != nil || b.Times == 0 {
			return nil, fault.At(fault.ErrSyntax, sql, words[times+1].start, "the number of resamples must be a positive whole number, like 1000")
		}
		write(times, times+2, "")
	}
	if list < len(words) {
		from, end := min(find(marker, "FROM"), list), find(list, "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", "QUALIFY", "WINDOW", "RESAMPLE", ";")
		if err := b.list(words, from, list, end, write); err != nil {
			return nil, fault.At(fault.ErrSyntax, sql, words[list].start, err.Error())
		}
	}
	b.SQL = string(text)
	return b, nil
}

// list reads the tables after INCOMPLETE, and adds to FROM those that it does not have.
func (b *Bootstrap) list(words []word, from, list, end int, write func(first, last int, with string)) error {
	joiner := "FROM"
	if from < list {
		if joiner = ","; from+1 == list && words[list].start-words[from].end < 2 {
			joiner = ""
		}
	}
	for separator := list; separator < end; {
		next := separator + 1
		for next < end && !words[next].is(",") {
			next++
		}
		if next == separator+1 {
			return fault.New(fault.ErrSyntax, "INCOMPLETE takes the names of the sampled tables, with commas between them")
		}
		name, present := words[separator+1], false
		for i := from + 1; i < list; i++ {
			present = present || next == separator+2 && words[i].is(name.text) && words[i-1].is("FROM", "JOIN", ",")
		}
		if b.Tables = append(b.Tables, unquoted(name.text)); present {
			write(separator, next-1, "")
		} else {
			write(separator, separator, joiner)
			joiner = ","
		}
		separator = next
	}
	return nil
}

var quoted = regexp.MustCompile(`"(?:[^"]|"")*"`)

func unquoted(name string) string {
	return quoted.ReplaceAllStringFunc(name, func(part string) string { return strings.ReplaceAll(part[1:len(part)-1], `""`, `"`) })
}
