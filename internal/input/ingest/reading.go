package ingest

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
)

// reading is one way to take a column's text as values of a type.
type reading struct {
	typ string
	// pattern matches the spellings that it takes, in Go and in DuckDB alike.
	pattern *regexp.Regexp
	// convert wraps the SQL of a cell before the cast; nil if the cast will do.
	convert func(cell string) string
	// flag and setting are the option that selects it among its rivals.
	flag, setting string
	// note describes it to the user, if it is not the plain spelling.
	note string
}

// sql converts a cell, giving NULL if that fails.
func (r *reading) sql(cell string) string {
	if r.convert != nil {
		cell = r.convert(cell)
	}
	return "TRY_CAST(" + cell + " AS " + r.typ + ")"
}

// fits is the SQL condition that the reading takes a cell. The cast alone is
// too lax: it rounds 1.5 to a BIGINT and drops leading zeros.
func (r *reading) fits(cell string) string {
	return fmt.Sprintf("regexp_matches(%s, %s) AND %s IS NOT NULL", cell, backend.String(r.pattern.String()), r.sql(cell))
}

// missing lists the spellings of NULL in a column that is not text.
var missing = []string{
	"NA", "na", "N/A", "n/a", "N/a", "n.a.", "NULL", "null", "Null", "None", `\N`, "<NA>", "NaT",
	"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!",
}

func isMissing(cell string) bool { return cell == "" || slices.Contains(missing, cell) }

const (
	whole    = `(0|[1-9]\d{0,37})`
	exponent = `([eE][-+]?\d{1,3})?`
	spaces   = ` '’\x{a0}\x{202f}\x{2009}` // between thousands
	day      = `(0?[1-9]|[12]\d|3[01])`
	month    = `(0?[1-9]|1[0-2])`
	named    = `(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*`
	isoDate  = `\d{4}-\d\d?-\d\d?`
	isoTime  = `\d\d?:\d\d(:\d\d(\.\d+)?)?`
	anyTime  = `([ T]` + isoTime + `( ?[AaPp][Mm])?)?`
)

func matching(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(?:` + pattern + `)$`) }

// builtin lists the readings. A column gets the first that takes all its cells.
var builtin = slices.Concat(
	[]*reading{
		{typ: "BOOLEAN", pattern: matching(`(?i)true|false`)},
		{typ: "BOOLEAN", pattern: matching(`(?i)true|false|t|f|yes|no`), note: "true and false"},
		{typ: "BIGINT", pattern: matching(`-?(0|[1-9]\d{0,18})`)},
		{typ: "HUGEINT", pattern: matching(`-?` + whole)},
		{typ: "DOUBLE", flag: "--decimal", setting: ".",
			pattern: matching(`-?` + whole + `|[-+]?((` + whole + `\.\d*|\.\d+)` + exponent + `|` + whole + `[eE][-+]?\d{1,3}|(?i:nan|inf|infinity))|\+(0|[1-9]\d{0,6})`)},
	},
	numbers(".", ",", "numbers with a decimal point"),
	numbers(",", ".", "numbers with a decimal comma"),
	[]*reading{
		{typ: "DATE", pattern: matching(isoDate)},
		{typ: "TIMESTAMP", pattern: matching(isoDate + `([ T]` + isoTime + `)?`)},
		{typ: "TIMESTAMP WITH TIME ZONE", pattern: matching(isoDate + `[ T]` + isoTime + `(Z| UTC|[-+]\d\d(:?\d\d)?)`)},
		{typ: "TIME", pattern: matching(isoTime)},
	},
	dates(`\d{4}[-/.]`+month+`[-/.]`+day, "", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d"),
	dates(day+`[-/.]`+month+`[-/.]\d{4}`, "day", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y"),
	dates(month+`[-/.]`+day+`[-/.]\d{4}`, "month", "%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y"),
	dates(day+`[- ]`+named+`[- ]\d{4}|`+named+` `+day+`,? \d{4}`, "",
		"%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%d-%B-%Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y"),
)

// numbers returns the readings of numbers with the given decimal mark and
// optional thousands separators, in Western or Indian groups.
func numbers(decimal, thousands, note string) []*reading {
	separator := `[` + thousands + spaces + `]`
	integer := `[-−]?((0|[1-9]\d{0,17})|[1-9]\d{0,2}(` + separator + `\d{3}){1,5}|[1-9]\d?(,\d\d)+,\d{3})`
	if decimal == "," {
		integer = strings.Replace(integer, `|[1-9]\d?(,\d\d)+,\d{3}`, "", 1)
	}
	convert := func(cell string) string {
		return fmt.Sprintf("replace(replace(regexp_replace(%s, %s, '', 'g'), ',', '.'), '−', '-')", cell, backend.String(separator))
	}
	fraction := `[` + decimal + `]\d+`
	return []*reading{
		{"BIGINT", matching(integer), convert, "--decimal", decimal, "whole numbers"},
		{"DOUBLE", matching(`(` + integer + `(` + fraction + `)?|-?` + fraction + `)` + exponent + `|(?i:nan|-?inf(inity)?)`), convert, "--decimal", decimal, note},
	}
}

// dates returns the readings of dates in strptime formats, without and with a
// time of day. first says whether the day or the month leads, if that is in doubt.
func dates(pattern, first string, formats ...string) []*reading {
	parse := func(times ...string) func(string) string {
		var list []string
		for _, format := range formats {
			for _, time := range times {
				list = append(list, backend.String(format+time))
			}
		}
		return func(cell string) string { return "try_strptime(" + cell + ", [" + strings.Join(list, ", ") + "])" }
	}
	date := reading{typ: "DATE", pattern: matching(pattern), convert: parse(""), note: "dates"}
	if first != "" {
		date.flag, date.setting, date.note = "--date-format", formats[0], "dates with the "+first+" first"
	}
	stamp := date
	stamp.typ, stamp.pattern = "TIMESTAMP", matching(`(`+pattern+`)`+anyTime)
	stamp.convert = parse("", " %H:%M:%S", " %H:%M", " %H:%M:%S.%f", "T%H:%M:%S", " %I:%M:%S %p", " %I:%M %p", " %I:%M%p")
	return []*reading{&date, &stamp}
}

var specifier = regexp.MustCompile(`%-?.`)

// readings returns the readings that the options leave open.
func (o Options) readings() []*reading {
	list := slices.DeleteFunc(slices.Clone(builtin), func(r *reading) bool {
		return r.flag == "--decimal" && o.Decimal != "" && r.setting != o.Decimal || r.flag == "--date-format" && o.DateFormat != ""
	})
	if o.DateFormat == "" {
		return list
	}
	timed := false
	pattern := specifier.ReplaceAllStringFunc(regexp.QuoteMeta(strings.ToValidUTF8(o.DateFormat, "")), func(s string) string {
		timed = timed || strings.ContainsAny(s, "HIMSXcT")
		switch s[len(s)-1] {
		case 'Y':
			return `\d{4}`
		case 'y', 'm', 'd', 'H', 'I', 'M', 'S':
			return `\d\d?`
		}
		return `.+`
	})
	given := dates(pattern, "", o.DateFormat)
	if timed {
		given[0].typ, given = "TIMESTAMP", given[:1]
	}
	return append(given, list...)
}

// isValue reports whether a cell is a number, date or boolean, or a code of digits.
func isValue(cell string) bool {
	return decorated.MatchString(cell) || slices.ContainsFunc(builtin, func(r *reading) bool {
		return r.note != "true and false" && r.pattern.MatchString(cell)
	})
}

// decorated matches numbers and dates that no reading takes: 007, $5, 5%, (5),
// 5-, 5 kg, 1/2/24.
var decorated = matching(`[-+(]?\p{Sc}? ?\p{Nd}[\p{Nd}.,/:-]*( ?[\p{Sc}%)]| \pL{1,3})?|\d+-[A-Z][a-z]{2}-\d+`)

// family groups the types that can share a column without changing their meaning.
func family(typ string) string {
	switch {
	case strings.HasSuffix(typ, "]"):
	case strings.HasSuffix(typ, "INT"), strings.HasSuffix(typ, "INTEGER"), strings.HasPrefix(typ, "DECIMAL"), typ == "FLOAT", typ == "DOUBLE":
		return "number"
	case typ == "DATE", strings.HasPrefix(typ, "TIMESTAMP"):
		return "date"
	}
	return typ
}
