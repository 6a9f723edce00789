package ingest

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/abmq/abmq/backend"
)

// reading is one way to take a column's text as values of a type.
type reading struct {
	sqlType string
	// pattern matches the cells that it takes, in Go and in DuckDB alike.
	pattern cellPattern
	// prepare wraps the SQL of a cell before the cast. It is nil if the cast will do.
	prepare func(cell string) string

	// option and setting are what a user gives to select it. Two readings that need different settings of one option
	// are rivals: both may take a cell, and give different values.
	option  option
	setting string

	// description tells the user how a column was read. It is empty for the usual way to write the type.
	description string
}

type option uint8

const (
	noOption option = iota
	decimalOption
	dateFormatOption
)

func (r *reading) isRivalOf(other *reading) bool {
	return r.option != noOption && r.option == other.option && r.setting != other.setting
}

// convertSQL converts a cell, giving NULL if that fails.
func (r *reading) convertSQL(cell string) string {
	if r.prepare != nil {
		cell = r.prepare(cell)
	}
	return "TRY_CAST(" + cell + " AS " + r.sqlType + ")"
}

// fitsSQL is the condition that the reading takes a cell. The cast alone is too lax: it rounds 1.5 to a BIGINT, and
// drops leading zeros.
func (r *reading) fitsSQL(cell string) string {
	pattern := backend.String(r.pattern().String())
	return fmt.Sprintf("regexp_matches(%s, %s) AND %s IS NOT NULL", cell, pattern, r.convertSQL(cell))
}

// cellPattern is compiled when it is first used. Compiling them all would slow the start of every command.
type cellPattern func() *regexp.Regexp

func (p cellPattern) MatchString(cell string) bool { return p().MatchString(cell) }

// anchored returns a pattern that must match the whole of a cell.
func anchored(pattern string) cellPattern {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(?:` + pattern + `)$`) })
}

// builtinReadings lists the readings. A column gets the first that takes all its cells.
var builtinReadings = slices.Concat(
	[]*reading{booleans, wordsAsBooleans},
	plainNumbers,
	groupedNumbers(".", ",", "numbers with a decimal point"),
	groupedNumbers(",", ".", "numbers with a decimal comma"),
	isoDatesAndTimes,
	yearFirstDates,
	dayFirstDates,
	monthFirstDates,
	namedMonthDates,
)

var (
	booleans        = &reading{sqlType: "BOOLEAN", pattern: anchored(`(?i)true|false`)}
	wordsAsBooleans = &reading{
		sqlType:     "BOOLEAN",
		pattern:     anchored(`(?i)true|false|t|f|yes|no`),
		description: "true and false",
	}
)

// nullMarkers lists the ways to write NULL in a column that is not text.
var nullMarkers = []string{
	"NA", "na", "N/A", "n/a", "N/a", "n.a.", "NULL", "null", "Null", "None", `\N`, "<NA>", "NaT",
	"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!",
}

func isMissing(cell string) bool {
	return cell == "" || slices.Contains(nullMarkers, cell)
}

// decorated matches numbers and dates that no reading takes: 007, $5, 5%, (5), 5-, 5 kg, 1/2/24.
var decorated = anchored(`[-+(]?\p{Sc}? ?\p{Nd}[\p{Nd}.,/:-]*( ?[\p{Sc}%)]| \pL{1,3})?|\d+-[A-Z][a-z]{2}-\d+`)

// looksTyped reports whether a cell is a number, a date, true or false, or a code of digits, as opposed to a word.
func looksTyped(cell string) bool {
	takes := func(r *reading) bool { return r != wordsAsBooleans && r.pattern.MatchString(cell) }
	return decorated.MatchString(cell) || slices.ContainsFunc(builtinReadings, takes)
}

const (
	numberFamily = "number"
	dateFamily   = "date"
)

// typeFamily groups the types that can share a column without changing their meaning. Most are a family of their own.
func typeFamily(sqlType string) string {
	integer := strings.HasSuffix(sqlType, "INT") || strings.HasSuffix(sqlType, "INTEGER")

	switch {
	case strings.HasSuffix(sqlType, "]"): // A list, whatever its items are.
		return sqlType
	case integer, strings.HasPrefix(sqlType, "DECIMAL"), sqlType == "FLOAT", sqlType == "DOUBLE":
		return numberFamily
	case sqlType == "DATE", strings.HasPrefix(sqlType, "TIMESTAMP"):
		return dateFamily
	}
	return sqlType
}

// stringsSQL returns a list of strings: ['a', 'b'].
func stringsSQL(texts []string) string {
	literals := make([]string, len(texts))
	for i, text := range texts {
		literals[i] = backend.String(text)
	}
	return "[" + strings.Join(literals, ", ") + "]"
}
