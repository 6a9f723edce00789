package cli

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/output/render"
)

var keywords = strings.Fields(`
	SELECT FROM WHERE GROUP BY HAVING ORDER LIMIT OFFSET JOIN LEFT USING ON AS AND OR NOT IN EXISTS BETWEEN LIKE IS NULL
	DISTINCT CASE WHEN THEN ELSE END WITH UNION ALL DESC ASC FILTER OVER BOOTSTRAP INCOMPLETE RESAMPLE TIMES
	count( sum( avg( median( quantile_cont( stddev( corr( min( max(`)

// bareName matches a name that needs no quotes.
var bareName = regexp.MustCompile(`^[\pL_][\pL\pN_.]*$`)

// complete offers words in place of the one before the cursor, which counts runes.
// The line becomes head, one of the words, and tail.
func (sh *shell) complete(line string, cursor int) (head string, words []string, tail string) {
	runes := []rune(line)
	before, tail := string(runes[:cursor]), string(runes[cursor:])

	head, options := sh.optionsAfter(before)
	typed := strings.ToLower(before[len(head):])

	for _, option := range options {
		unquoted := strings.ToLower(strings.TrimPrefix(option, `"`))
		if strings.HasPrefix(unquoted, typed) && option == render.Safe(option) {
			words = append(words, option)
		}
	}

	slices.Sort(words)
	return head, slices.Compact(words), tail
}

// optionsAfter returns the text without its last, unfinished word, and all the words that could stand there.
func (sh *shell) optionsAfter(text string) (head string, options []string) {
	command := firstWord(text)
	inSQL := !strings.HasPrefix(text, ".") || (takesSQL(command) && text != command)
	if inSQL {
		return strings.TrimRightFunc(text, isWordRune), sh.sqlWords()
	}

	head = text[:strings.LastIndexByte(text, ' ')+1]
	if head == "" {
		return head, sh.dotCommands()
	}
	return head, sh.argumentsOf(command)
}

func isWordRune(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

// sqlWords returns the tables and columns, quoted where they need it, and the keywords.
func (sh *shell) sqlWords() []string {
	words := slices.Concat(sh.catalog.tables, sh.catalog.columns)
	for i, name := range words {
		if !bareName.MatchString(name) {
			words[i] = backend.Ident(name)
		}
	}
	return append(words, keywords...)
}

// argumentsOf returns the words that may follow a dot command.
func (sh *shell) argumentsOf(command string) []string {
	switch command {
	case ".sample":
		return sh.catalog.samples
	case ".resample", ".tables":
		return sh.catalog.tables
	case ".reset":
		return flagNames(sh.settings.flags, "")
	default:
		return choices[strings.TrimPrefix(command, ".")]
	}
}
