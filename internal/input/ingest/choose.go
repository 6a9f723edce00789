package ingest

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/internal/fault"
)

var (
	leadingZero = regexp.MustCompile(`^0\d+$`)
	shortDate   = matching(`\d\d?/\d\d?/\d\d` + anyTime + `|\d\d[-.]\d\d[-.]\d\d` + anyTime + `|\d\d?-` + named + `-\d\d`)
	dateName    = regexp.MustCompile(`(?i)(^|[^a-z])(date|day|time)([^a-z]|$)`)
	serialDate  = matching(`[34]\d{4}(\.\d+)?`)
)

// settle gives each column its type after the survey, and writes the notes.
func (l *loader) settle(ctx context.Context) error {
	for _, s := range l.sources {
		l.noteRows(s)
	}
	marks := map[string]bool{} // the decimal marks of columns that leave no doubt
	for _, c := range l.columns {
		if c.filled == c.missing {
			c.live = nil
		}
		if len(c.live) > 0 && c.live[0].flag == "--decimal" && c.rival() == nil {
			marks[c.live[0].setting] = true
		}
	}
	for _, c := range l.columns {
		if err := l.resolve(ctx, c, marks); err != nil {
			return err
		}
		l.noteColumn(ctx, c)
	}
	return l.match()
}

// resolve chooses between rival readings, or asks for the option that does.
func (l *loader) resolve(ctx context.Context, c *column, marks map[string]bool) error {
	if len(c.live) == 0 && l.opt.DateFormat == "" && !c.quoted && c.all(shortDate) {
		return fault.New(fault.ErrData, "%s is a date with a two-digit year; give the order of its parts, as in --date-format '%%d/%%m/%%y'", c.place(ctx, c.seen[0]))
	}
	v, rival := c.disputed, c.rival()
	if rival == nil || v.text == "" {
		return nil
	}
	first, second := c.live[0].setting, rival.setting
	if rival.flag == "--date-format" {
		separator := string(v.text[strings.IndexAny(v.text, "-/.")])
		return fault.New(fault.ErrData, "%s may have the day or the month first; give --date-format '%s' or --date-format '%s'",
			c.place(ctx, v), strings.ReplaceAll(first, "/", separator), strings.ReplaceAll(second, "/", separator))
	}
	delimiter := ","
	if v.source.layout != nil {
		delimiter = v.source.layout.delimiter
	}
	// Files with a decimal comma are as a rule delimited by semicolons.
	switch {
	case !marks[","] && (marks["."] || delimiter == "," || delimiter != ";" && strings.Contains(v.text, ".")):
	case marks[","] && !marks["."] && delimiter != ",":
		c.live = []*reading{rival}
	default:
		return fault.New(fault.ErrData, "%s may have a decimal mark or a thousands separator; name the decimal mark with --decimal '%s' or --decimal '%s'", c.place(ctx, v), first, second)
	}
	return nil
}

// match checks that the files agree on the kind of value in each column, and
// notes the columns that some lack.
func (l *loader) match() error {
	origin := map[*column]*source{}
	for _, s := range l.sources {
		has := map[*column]bool{}
		for _, f := range s.fields {
			has[f.column] = true
			typ := f.stored
			switch {
			case typ == "" && f.filled == 0:
				continue
			case typ == "" && len(f.live) == 0:
				typ = "VARCHAR"
			case typ == "":
				typ = f.live[0].typ
			}
			if f.typed == "" {
				f.typed, origin[f.column] = typ, s
			}
			if family(f.typed) != family(typ) {
				return fault.New(fault.ErrData, "column %q is %s in %s but %s in %s: make the files agree, or load them as separate tables", f.name, f.typed, origin[f.column].name, typ, s.name)
			}
		}
		var lacks []string
		for _, c := range l.columns {
			if !has[c] && !c.dropped() {
				lacks = append(lacks, c.name)
			}
		}
		if len(lacks) > 0 {
			l.note("%s lacks the columns %q, which are NULL in its rows", s.name, lacks)
		}
	}
	return nil
}

// dropped reports whether the column has neither name nor values, as when each
// line ends with a delimiter.
func (c *column) dropped() bool { return c.unnamed && c.filled == 0 && c.typed == "" }

func (l *loader) noteRows(s *source) {
	if s.layout != nil && s.rows == s.empty {
		l.note("%s has a header but no rows", s.name)
	}
	if s.empty > 0 {
		l.note("%s: skipped %s", s.name, count(s.empty, "empty row"))
	}
	if s.totals > 0 {
		l.note("%s: loaded %s that may hold totals, as the first cell says; delete such rows or sums will count twice", s.name, count(s.totals, "row"))
	}
}

func (l *loader) noteColumn(ctx context.Context, c *column) {
	if len(c.live) > 0 {
		if c.missing > 0 {
			l.note("column %q: read %s such as %q as NULL", c.name, count(c.missing, "cell"), c.marker)
		}
		if r := c.live[0]; r.note != "" {
			longest := slices.MaxFunc(c.seen, func(a, b cell) int { return len(a.text) - len(b.text) })
			l.note("column %q: read values such as %q as %s", c.name, longest.text, r.note)
		}
		if dateName.MatchString(c.name) && c.all(serialDate) {
			l.note("column %q: read %q as a number; if it is a spreadsheet's date, format the column as dates and save again", c.name, c.seen[0].text)
		}
		return
	}
	values := 0
	for _, v := range c.seen {
		if isValue(v.text) {
			values++
		}
	}
	switch {
	case values == 0 || 2*values < len(c.seen):
	case leadingZero.MatchString(c.culprit.text):
		l.note("column %q is kept as text: codes such as %q have leading zeros", c.name, c.culprit.text)
	case c.quoted && decorated.MatchString(c.culprit.text) && !strings.ContainsAny(c.culprit.text[1:], "-/"):
		l.note("column %q is kept as text: values such as %q are JSON strings", c.name, c.culprit.text)
	default:
		l.note("column %q is kept as text: %s is not a plain number or date like the rest; correct it, or give --decimal or --date-format", c.name, c.place(ctx, c.culprit))
	}
}

// all reports whether there are values, and all those seen match.
func (c *column) all(pattern *regexp.Regexp) bool {
	return len(c.seen) > 0 && !slices.ContainsFunc(c.seen, func(v cell) bool { return !pattern.MatchString(v.text) })
}

// place describes a value with its file, column and, if it can be found, line.
func (c *column) place(ctx context.Context, v cell) string {
	s, where := v.source, v.source.name
	at := slices.IndexFunc(s.fields, func(f field) bool { return f.column == c })
	_ = s.read(ctx, func(r io.Reader) error {
		if s.layout == nil {
			pair := regexp.MustCompile(`(?i)"` + regexp.QuoteMeta(c.name) + `"\s*:\s*"?\s*` + regexp.QuoteMeta(v.text) + `\s*([",}]|$)`)
			for lines, n := newLines(r), 1; lines.Scan(); n++ {
				if pair.Match(lines.Bytes()) {
					where += fmt.Sprint(" line ", n)
					break
				}
			}
			return nil
		}
		for rec := range newRecordReader(r, s.layout.delimiter).all {
			if s.layout.isData(rec) && at < len(rec.cells) && rec.cells[at] == v.text {
				where += fmt.Sprint(" line ", rec.line)
				break
			}
		}
		return nil
	})
	return fmt.Sprintf("%.60q (%s, column %q)", v.text, where, c.name)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
