package syntax

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/abmq/abmq/internal/fault"
)

// Bootstrap is a statement in the syntax of Pol and Jermaine (2005):
//
//	SELECT BOOTSTRAP ... [FROM ...] INCOMPLETE t1, t2 [WHERE ...] [RESAMPLE b TIMES]
type Bootstrap struct {
	// SQL is the plain SELECT. The words that it lacks are overwritten with spaces,
	// so that the position of an error in it is also that in the user's text.
	SQL string
	// Tables names the tables after INCOMPLETE, which are the samples.
	Tables []string
	// Times is the number of resamples, or 0 if the statement does not say.
	Times int
}

// ParseBootstrap returns the statement, or nil if sql is not in that syntax.
func ParseBootstrap(sql string) (*Bootstrap, error) {
	if len(sql) > maxBytes || !strings.Contains(strings.ToLower(sql), "bootstrap") {
		return nil, nil
	}

	p := &bootstrapParser{sql: sql, words: outerWords(sql), plain: []byte(sql)}
	marker := p.find(0, "SELECT") + 1
	if !p.wordIs(marker, "BOOTSTRAP") {
		return nil, nil
	}

	incomplete := p.find(marker, "INCOMPLETE")
	resample := p.find(marker, "RESAMPLE")
	hasTables := incomplete < len(p.words)
	if !hasTables && !p.wordIs(resample+2, "TIMES") {
		return nil, nil // It selects a column called bootstrap.
	}
	p.overwrite(marker, marker, "")

	var b Bootstrap
	var err error
	if resample < len(p.words) {
		b.Times, err = p.takeTimes(resample)
		if err != nil {
			return nil, err
		}
	}
	if hasTables {
		b.Tables, err = p.takeTables(p.find(marker, "FROM"), incomplete)
		if err != nil {
			return nil, err
		}
	}

	b.SQL = string(p.plain)
	return &b, nil
}

// bootstrapParser takes the clauses of a Bootstrap off a statement. Its methods refer to words by their index.
type bootstrapParser struct {
	sql   string
	words []word
	// plain is a copy of sql that becomes the plain SELECT.
	plain []byte
}

// outerWords returns the words outside all brackets, without comments.
func outerWords(sql string) []word {
	var words []word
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

// wordIs reports whether there is a word i, and it is the keyword.
func (p *bootstrapParser) wordIs(i int, keyword string) bool {
	return i < len(p.words) && p.words[i].is(keyword)
}

// find returns the first of the keywords from a word on, or the number of words if there is none.
func (p *bootstrapParser) find(start int, keywords ...string) int {
	for i := start; i < len(p.words); i++ {
		if p.words[i].is(keywords...) {
			return i
		}
	}
	return len(p.words)
}

// overwrite blanks the words from first to last but for their line breaks, and writes a shorter text at their start.
func (p *bootstrapParser) overwrite(first, last int, text string) {
	start := p.words[first].start
	for i := start; i < p.words[last].end; i++ {
		if p.plain[i] != '\n' {
			p.plain[i] = ' '
		}
	}
	copy(p.plain[start:], text)
}

func (p *bootstrapParser) errorAt(i int, message string) error {
	return fault.At(fault.ErrSyntax, p.sql, p.words[i].start, message)
}

// takeTimes reads and removes RESAMPLE b TIMES.
func (p *bootstrapParser) takeTimes(resample int) (int, error) {
	if !p.wordIs(resample+2, "TIMES") {
		return 0, p.errorAt(resample, "write the number of resamples like RESAMPLE 1000 TIMES")
	}

	times, err := strconv.Atoi(p.words[resample+1].text)
	if err != nil || times == 0 {
		return 0, p.errorAt(resample+1, "the number of resamples must be a positive whole number, like 1000")
	}

	p.overwrite(resample, resample+2, "")
	return times, nil
}

// takeTables reads the tables after INCOMPLETE. It removes those that FROM has already, and joins the others to it:
//
//	FROM a INCOMPLETE a, b
//	FROM a             , b
func (p *bootstrapParser) takeTables(from, incomplete int) ([]string, error) {
	end := p.find(incomplete, "WHERE", "GROUP", "HAVING", "ORDER", "LIMIT", "QUALIFY", "WINDOW", "RESAMPLE", ";")
	joiner := p.firstJoiner(from, incomplete)

	// Each table, with its alias if it has one, stands between two separators: INCOMPLETE, a comma or the end.
	var tables []string
	separator := incomplete
	for separator < end {
		next := min(p.find(separator+1, ","), end)
		length := next - separator - 1
		if length == 0 {
			const message = "INCOMPLETE takes the names of the sampled tables, with commas between them"
			return nil, p.errorAt(incomplete, message)
		}

		name := p.words[separator+1].text
		tables = append(tables, unquoted(name))

		if length == 1 && p.listsTable(from, incomplete, name) {
			p.overwrite(separator, next-1, "")
		} else {
			p.overwrite(separator, separator, joiner)
			joiner = ","
		}
		separator = next
	}
	return tables, nil
}

// firstJoiner returns what must stand before the first table that is added to the FROM clause.
func (p *bootstrapParser) firstJoiner(from, incomplete int) string {
	if from > incomplete {
		return "FROM"
	}

	// A subquery in brackets has no outer words, but it takes up at least two bytes between them.
	gap := p.words[incomplete].start - p.words[from].end
	if from+1 == incomplete && gap < len("()") {
		return ""
	}
	return ","
}

// listsTable reports whether the FROM clause, which ends before the word end, names a table.
func (p *bootstrapParser) listsTable(from, end int, name string) bool {
	for i := from + 1; i < end; i++ {
		if p.words[i].is(name) && p.words[i-1].is("FROM", "JOIN", ",") {
			return true
		}
	}
	return false
}

var quotedName = regexp.MustCompile(`"(?:[^"]|"")*"`)

// unquoted returns a dotted name without the double quotes around its parts.
func unquoted(name string) string {
	return quotedName.ReplaceAllStringFunc(name, func(part string) string {
		return strings.ReplaceAll(part[1:len(part)-1], `""`, `"`)
	})
}
