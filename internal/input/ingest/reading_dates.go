package ingest

import (
	"regexp"
	"slices"
	"strings"
)

// Parts of patterns.
const (
	dayNumber   = `(0?[1-9]|[12]\d|3[01])`
	monthNumber = `(0?[1-9]|1[0-2])`
	monthName   = `(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*`
	isoDate     = `\d{4}-\d\d?-\d\d?`
	isoTime     = `\d\d?:\d\d(:\d\d(\.\d+)?)?`
	timeZone    = `(Z| UTC|[-+]\d\d(:?\d\d)?)`
	// anyTime is what may follow a date: nothing, or a time on a clock of 24 or 12 hours.
	anyTime = `([ T]` + isoTime + `( ?[AaPp][Mm])?)?`
)

// timeFormats is anyTime in strptime notation.
var timeFormats = []string{
	"", " %H:%M:%S", " %H:%M", " %H:%M:%S.%f", "T%H:%M:%S", " %I:%M:%S %p", " %I:%M %p", " %I:%M%p",
}

var isoDatesAndTimes = []*reading{
	{sqlType: "DATE", pattern: anchored(isoDate)},
	{sqlType: "TIMESTAMP", pattern: anchored(isoDate + `([ T]` + isoTime + `)?`)},
	{sqlType: "TIMESTAMP WITH TIME ZONE", pattern: anchored(isoDate + `[ T]` + isoTime + timeZone)},
	{sqlType: "TIME", pattern: anchored(isoTime)},
}

var (
	yearFirstDates = dates(`\d{4}[-/.]`+monthNumber+`[-/.]`+dayNumber, "%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d")

	dayFirstDates = ambiguousDates("day", dayNumber+`[-/.]`+monthNumber+`[-/.]\d{4}`,
		"%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y")

	monthFirstDates = ambiguousDates("month", monthNumber+`[-/.]`+dayNumber+`[-/.]\d{4}`,
		"%m/%d/%Y", "%m.%d.%Y", "%m-%d-%Y")

	namedMonthDates = dates(dayNumber+`[- ]`+monthName+`[- ]\d{4}|`+monthName+` `+dayNumber+`,? \d{4}`,
		"%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%d-%B-%Y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y")
)

// dates returns two readings of dates in some strptime formats: without a time of day, and with one.
func dates(pattern string, formats ...string) []*reading {
	var withTimes []string
	for _, format := range formats {
		for _, time := range timeFormats {
			withTimes = append(withTimes, format+time)
		}
	}

	return []*reading{
		strptimeReading("DATE", pattern, formats...),
		strptimeReading("TIMESTAMP", `(`+pattern+`)`+anyTime, withTimes...),
	}
}

// ambiguousDates is dates for those that have the "day" or the "month" first, which a user may have to tell apart.
func ambiguousDates(first, pattern string, formats ...string) []*reading {
	readings := dates(pattern, formats...)
	for _, r := range readings {
		r.option = dateFormatOption
		r.setting = formats[0]
		r.description = "dates with the " + first + " first"
	}
	return readings
}

func strptimeReading(sqlType, pattern string, formats ...string) *reading {
	return &reading{
		sqlType:     sqlType,
		pattern:     anchored(pattern),
		prepare:     func(cell string) string { return "try_strptime(" + cell + ", " + stringsSQL(formats) + ")" },
		description: "dates",
	}
}

// specifier matches a code of a strptime format, such as %d or %-m.
var specifier = regexp.MustCompile(`%-?.`)

// formatReadings returns the readings of a format that the user gave. A time may follow it, unless it has one itself.
func formatReadings(format string) []*reading {
	quoted := regexp.QuoteMeta(strings.ToValidUTF8(format, ""))
	pattern := specifier.ReplaceAllStringFunc(quoted, specifierPattern)

	ofTime := func(code string) bool { return strings.ContainsAny(code, "HIMSXcT") }
	if slices.ContainsFunc(specifier.FindAllString(quoted, -1), ofTime) {
		return []*reading{strptimeReading("TIMESTAMP", pattern, format)}
	}
	return dates(pattern, format)
}

func specifierPattern(code string) string {
	switch code[len(code)-1] {
	case 'Y':
		return `\d{4}`
	case 'y', 'm', 'd', 'H', 'I', 'M', 'S':
		return `\d\d?`
	}
	return `.+`
}
