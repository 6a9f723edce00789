package render

import (
	"fmt"
	"slices"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

func shown(v abmq.Value, c abmq.Column) string {
	if v.Plain == nil {
		return "NULL"
	}
	return plain.Text(v.Plain, c.Type)
}

// The columns of a table that give way, in this order, when it is too wide.
const (
	barRank = 1 + iota
	intervalRank
)

func resultReport(res *abmq.Result) report {
	var t table
	for j := range res.Columns {
		t = append(t, resultColumns(res, j)...)
	}
	if slices.ContainsFunc(res.Rows, func(row abmq.Row) bool { return existence(row) != "" }) {
		t = append(t, newColumn(res, "exists", existence))
	}
	footer := fmt.Sprintf("%d rows; %s", len(res.Rows), Footer(res))
	if len(res.Rows) == 1 {
		footer = "1 row; " + Footer(res)
	}
	if slices.ContainsFunc(t, func(c column) bool { return slices.Contains(c.doubted, true) }) {
		footer += "; ! marks an unreliable interval"
	}
	return report{[]table{t}, append(Promises(res), footer)}
}

func newColumn(res *abmq.Result, name string, text func(abmq.Row) string) column {
	c := column{name: name, cells: make([]string, len(res.Rows))}
	for i, row := range res.Rows {
		c.cells[i] = text(row)
	}
	return c
}

// resultColumns returns the table's columns for one of the result's.
func resultColumns(res *abmq.Result, j int) []column {
	c := res.Columns[j]
	if !c.Estimated {
		out := newColumn(res, c.Name, func(row abmq.Row) string { return shown(row.Values[j], c) })
		out.right = slices.ContainsFunc(res.Rows, func(row abmq.Row) bool { return plain.IsNumber(row.Values[j].Plain) })
		return []column{out}
	}
	of := func(name string, text func(*abmq.Estimate) string) column {
		return newColumn(res, name, func(row abmq.Row) string { return text(row.Values[j].Estimate) })
	}
	value, margins, interval := of(c.Name, Value), of("", margin), of(intervalHeader(res), Interval)
	value.right, margins.attached, interval.rank = true, true, intervalRank
	for i, row := range res.Rows {
		if margins.doubted = append(margins.doubted, !row.Values[j].Estimate.Reliable); !row.InAnswer && row.Values[j].Estimate.Value == nil {
			value.cells[i] = "-"
		}
	}
	out := []column{value, margins, interval}
	if scale, ok := newAxis(res, j); ok && len(res.Rows) > 1 {
		out = append(out, of("", scale.bar))
		out[len(out)-1].rank = barRank
	}
	return out
}

func intervalHeader(res *abmq.Result) string {
	if res.Guarantee != nil {
		return "bounds"
	}
	if len(res.Simultaneous) > 0 {
		return "joint interval"
	}
	return fmt.Sprintf("%.6g%% interval", 100*res.Confidence)
}

// existence is empty for a row that is as good as certain.
func existence(row abmq.Row) (text string) {
	switch {
	case row.Undecided:
		text = "undecided"
	case row.Exists < 0.9995 && (row.Exists > 0.99 || row.Exists < 0.01):
		text = fmt.Sprintf("%.1f%%", 100*row.Exists)
	case row.Exists < 0.9995 || !row.InAnswer:
		text = fmt.Sprintf("%.0f%%", 100*row.Exists)
	}
	if !row.InAnswer {
		text += ", not in answer"
	}
	return text
}

// Footer names a result's method, samples and time.
func Footer(res *abmq.Result) string {
	text := string(res.Method)
	for _, s := range res.Samples {
		if g := res.Guarantee; g != nil {
			text += fmt.Sprintf(" except with probability %g (%s), read %d of the %d rows of %s", g.Delta, g.Bounder, g.RowsRead, s.Rows, s.Name)
		} else if s.Population > 0 {
			text += fmt.Sprintf(", sample %s (%d of %d rows)", s.Name, s.Rows, s.Population)
		} else {
			text += fmt.Sprintf(", resampling %s (%d rows)", s.Name, s.Rows)
		}
	}
	return text + ", " + milliseconds(res.Elapsed)
}
