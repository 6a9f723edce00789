package ingest

import (
	"context"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/abmq/abmq/backend"
)

// Options decide what a file leaves open. All are optional.
type Options struct {
	Encoding   string // of text without a byte-order mark, such as "windows-1252"
	Delimiter  string // one character, or "tab"
	Decimal    string // "." or ","
	DateFormat string // in strptime notation, such as "%d/%m/%Y"
	Sheet      string // of a workbook; by default the longest visible one
}

// applyOptions checks the options, and lists the readings that they leave open.
func (l *loader) applyOptions(ctx context.Context) error {
	o := &l.opt
	if o.Delimiter == `\t` || strings.EqualFold(o.Delimiter, "tab") {
		o.Delimiter = "\t"
	}

	switch {
	case !validDelimiter(o.Delimiter):
		return optionError("--delimiter %q: give one character, such as ';', or tab", o.Delimiter)
	case !slices.Contains([]string{"", ".", ","}, o.Decimal):
		return optionError("--decimal %q: give '.' or ','", o.Decimal)
	case o.Encoding != "" && namedEncoding(o.Encoding) == nil:
		return optionError("--encoding %q is unknown: give a name such as windows-1252, shift_jis or utf-16",
			o.Encoding)
	case o.DateFormat != "" && !l.validDateFormat(ctx, o.DateFormat):
		return optionError("--date-format %q: give a strptime format with a year, such as '%%d/%%m/%%Y'", o.DateFormat)
	}

	l.readings = o.readings()
	return nil
}

func validDelimiter(delimiter string) bool {
	atMostOneCharacter := utf8.ValidString(delimiter) && utf8.RuneCountInString(delimiter) <= 1
	return atMostOneCharacter && !strings.ContainsAny(delimiter, "\"\r\n\x00")
}

// validDateFormat reports whether DuckDB takes a format, and it has a year.
func (l *loader) validDateFormat(ctx context.Context, format string) bool {
	_, err := l.query(ctx, "SELECT try_strptime('', "+backend.String(format)+")")
	return err == nil && strings.Contains(strings.ToLower(format), "%y")
}

// readings returns the readings that the options leave open, in the order of preference.
func (o Options) readings() []*reading {
	var open []*reading
	if o.DateFormat != "" {
		open = formatReadings(o.DateFormat)
	}

	for _, r := range builtinReadings {
		otherMark := r.option == decimalOption && o.Decimal != "" && r.setting != o.Decimal
		guessedOrder := r.option == dateFormatOption && o.DateFormat != ""
		if !otherMark && !guessedOrder {
			open = append(open, r)
		}
	}
	return open
}
