package ingest

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
)

// column is a column of the table, and what is known of its text in all files.
type column struct {
	name    string
	unnamed bool       // its header cell is empty
	quoted  bool       // it holds JSON strings
	padded  bool       // some cell has to be trimmed
	marked  bool       // some cell spells a missing value
	typed   string     // its type in the first file that has values for it
	live    []*reading // not refuted so far; with none it is text
	seen    []cell     // the first values, and those that refuted a reading
	culprit cell       // refuted the last reading
	tally
}

// tally is what one scan of all files finds in a column.
type tally struct {
	filled, missing int
	marker          string // one of the missing cells
	disputed        cell   // the first reading and its rival differ on it
}

// cell is a value and the file that holds it.
type cell struct {
	text   string
	source *source
}

// column returns the column of that name in any case, adding it if it is new.
func (l *loader) column(name string) *column {
	for _, c := range l.columns {
		if strings.EqualFold(c.name, name) {
			return c
		}
	}
	c := &column{name: name, live: slices.Clone(l.readings)}
	l.columns = append(l.columns, c)
	return c
}

// observe drops the readings whose patterns do not match a value. Scans trim
// cells and look for missing values only once that has proved necessary.
func (c *column) observe(v cell) {
	if text := strings.Trim(v.text, padding); text != v.text {
		c.padded, v.text = true, text
	}
	if isMissing(v.text) {
		c.marked = c.marked || v.text != ""
		return
	}
	c.seen = append(c.seen, v)
	if len(c.live) > 0 {
		c.live = slices.DeleteFunc(c.live, func(r *reading) bool { return !r.pattern.MatchString(v.text) })
		c.culprit = v
	}
}

// rival returns a live reading that needs the opposite option to the first.
func (c *column) rival() *reading {
	for _, r := range c.live {
		if first := c.live[0]; first.flag != "" && r.flag == first.flag && r.setting != first.setting {
			return r
		}
	}
	return nil
}

// survey narrows each column's readings until all rows fit the first of them.
// That takes one scan if the first rows are typical. Every further scan follows
// the loss of a reading or the setting of a flag, so the loop ends.
func (l *loader) survey(ctx context.Context) error {
	sources := slices.DeleteFunc(slices.Clone(l.sources), func(s *source) bool {
		return !slices.ContainsFunc(s.fields, func(f field) bool { return f.stored == "" })
	})
	for _, s := range sources {
		if err := l.sample(ctx, s); err != nil {
			return err
		}
	}
	for again := true; again; {
		again = false
		for _, c := range l.columns {
			c.tally = tally{}
		}
		for _, s := range sources {
			refuted, err := l.scan(ctx, s)
			if err != nil {
				return err
			}
			again = again || refuted
		}
	}
	return nil
}

// trial selects from a source's cells, repairing it if DuckDB rejects it.
func (l *loader) trial(ctx context.Context, s *source, list []string, limit int) ([][]string, error) {
	rows, err := l.query(ctx, fmt.Sprintf("SELECT %s FROM %s LIMIT %d", strings.Join(list, ", "), s.cells(), limit))
	switch {
	case err == nil:
		return rows, nil
	case s.layout == nil:
		return nil, s.jsonFault(ctx, err)
	case s.repaired:
		return nil, fault.New(fault.ErrData, "cannot read %s: %s", s.name, firstLine(err))
	}
	if err := l.repair(ctx, s); err != nil {
		return nil, err
	}
	return l.trial(ctx, s, list, limit)
}

// sample shows each column the source's first values.
func (l *loader) sample(ctx context.Context, s *source) error {
	var list []string
	var columns []*column
	for _, f := range s.fields {
		if f.stored == "" && len(f.seen) < sniffRows/2 {
			list, columns = append(list, f.ref), append(columns, f.column)
		}
	}
	if len(list) == 0 {
		return nil
	}
	rows, err := l.trial(ctx, s, list, sniffRows)
	for _, row := range rows {
		for i, text := range row {
			columns[i].observe(cell{text, s})
		}
	}
	return err
}

// scan tests all rows of a source against each column's first reading and its
// rival, and reports whether some reading was refuted.
func (l *loader) scan(ctx context.Context, s *source) (refuted bool, err error) {
	list := []string{"count(*)", "count(CASE WHEN " + s.emptyRow() + " THEN 1 END)", "0"}
	if s.layout != nil {
		list[2] = "count(CASE WHEN regexp_matches(" + s.fields[0].ref + `, '^(?i:(grand |sub)?totals?|sum):?$') THEN 1 END)`
	}
	fields := slices.DeleteFunc(slices.Clone(s.fields), func(f field) bool { return f.stored != "" })
	for _, f := range fields {
		list = append(list, f.tests(s)...)
	}
	rows, err := l.trial(ctx, s, list, 1)
	if err != nil {
		return false, err
	}
	number := func(text string) int { n, _ := strconv.Atoi(text); return n }
	s.rows, s.empty, s.totals = number(rows[0][0]), number(rows[0][1]), number(rows[0][2])
	for i, f := range fields {
		found := rows[0][3+5*i:]
		f.filled += number(found[0])
		f.missing += number(found[1])
		f.marker = cmp.Or(f.marker, found[2])
		if f.disputed.text == "" {
			f.disputed = cell{found[3], s}
		}
		if misfit := found[4]; misfit != "" {
			before, tested := len(f.live), len(f.seen) > 0 && !isMissing(misfit) && misfit == strings.Trim(misfit, padding)
			if f.observe(cell{misfit, s}); tested && len(f.live) == before {
				f.live = f.live[1:] // Well spelled but out of range, as is 30 February.
			}
			refuted = true
		}
	}
	return refuted, nil
}

// tests returns five aggregates of a field: the numbers of filled and of missing
// cells, and a missing, a disputed and a misfit cell.
func (f field) tests(s *source) []string {
	list := []string{"count(" + f.ref + ")", "0", "NULL", "NULL", "NULL"}
	where := func(condition string) string { return "(CASE WHEN " + condition + " THEN " + f.ref + " END)" }
	if len(f.live) == 0 {
		if s.layout != nil && !f.padded {
			list[4] = "min" + where(f.ref+" <> "+f.trimmed())
		}
		return list
	}
	fits := f.live[0].fits(f.ref)
	if len(f.seen) == 0 {
		fits = "false" // Any value will be news.
	} else if r := f.rival(); r != nil {
		fits += " AND " + r.fits(f.ref)
		list[3] = "min" + where(f.live[0].sql(f.ref)+" <> "+r.sql(f.ref))
	}
	if f.marked {
		markers := make([]string, len(missing))
		for i, m := range missing {
			markers[i] = backend.String(m)
		}
		isMarker := "list_contains([" + strings.Join(markers, ", ") + "], " + f.ref + ")"
		list[1], list[2] = "count"+where(isMarker), "min"+where(isMarker)
		fits += " OR " + isMarker
	}
	list[4] = "min" + where("NOT ("+fits+")")
	return list
}
