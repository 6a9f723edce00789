package render

import (
	"fmt"
	"slices"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

func resultReport(res *abmq.Result) report {
	var t table
	for j, c := range res.Columns {
		if c.Estimated {
			t = append(t, estimateColumns(res, j)...)
		} else {
			t = append(t, plainColumn(res, j))
		}
	}
	if slices.ContainsFunc(res.Rows, func(row abmq.Row) bool { return existence(row) != "" }) {
		t = append(t, column{name: "exists", texts: mapRows(res.Rows, existence)})
	}

	footer := fmt.Sprintf("%d rows; %s", len(res.Rows), Footer(res))
	if len(res.Rows) == 1 {
		footer = "1 row; " + Footer(res)
	}
	if slices.ContainsFunc(t, func(c column) bool { return slices.Contains(c.unreliable, true) }) {
		footer += "; ! marks an unreliable interval"
	}
	return report{tables: []table{t}, notes: append(Promises(res), footer)}
}

func mapRows[T any](rows []abmq.Row, f func(abmq.Row) T) []T {
	out := make([]T, len(rows))
	for i, row := range rows {
		out[i] = f(row)
	}
	return out
}

// plainColumn returns the table's column for one of the result's that is not estimated.
func plainColumn(res *abmq.Result, j int) column {
	c := res.Columns[j]
	return column{
		name:  c.Name,
		texts: mapRows(res.Rows, func(row abmq.Row) string { return plainText(row.Values[j], c) }),
		right: slices.ContainsFunc(res.Rows, func(row abmq.Row) bool { return plain.IsNumber(row.Values[j].Plain) }),
	}
}

func plainText(v abmq.Value, c abmq.Column) string {
	if v.Plain == nil {
		return "NULL"
	}
	return plain.Text(v.Plain, c.Type)
}

// estimateColumns returns the table's columns for one of the result's that is estimated: the values, their margins,
// their intervals, and bars if there are several intervals to compare.
func estimateColumns(res *abmq.Result, j int) []column {
	texts := func(text func(*abmq.Estimate) string) []string {
		return mapRows(res.Rows, func(row abmq.Row) string { return text(row.Values[j].Estimate) })
	}

	values := mapRows(res.Rows, func(row abmq.Row) string {
		e := row.Values[j].Estimate
		if !row.InAnswer && e.Value == nil {
			return "-"
		}
		return Value(e)
	})
	unreliable := mapRows(res.Rows, func(row abmq.Row) bool { return !row.Values[j].Estimate.Reliable })

	columns := []column{
		{name: res.Columns[j].Name, texts: values, right: true},
		{kind: marginColumn, texts: texts(margin), unreliable: unreliable},
		{kind: intervalColumn, name: intervalHeader(res), texts: texts(Interval)},
	}
	if scale, ok := intervalAxis(res.Rows, j); ok && len(res.Rows) > 1 {
		columns = append(columns, column{kind: barColumn, texts: texts(scale.bar)})
	}
	return columns
}

func intervalHeader(res *abmq.Result) string {
	switch {
	case res.Guarantee != nil:
		return "bounds"
	case len(res.Simultaneous) > 0:
		return "joint interval"
	}
	return fmt.Sprintf("%.6g%% interval", 100*res.Confidence)
}

// existence writes the probability that a row exists. It is empty for a row that is as good as certain.
func existence(row abmq.Row) string {
	const nearlyCertain = 0.9995 // It would be written as 100.0%.

	uncertain := row.Exists < nearlyCertain
	extreme := row.Exists > 0.99 || row.Exists < 0.01

	var text string
	switch {
	case row.Undecided:
		text = "undecided"
	case uncertain && extreme:
		text = fmt.Sprintf("%.1f%%", 100*row.Exists)
	case uncertain || !row.InAnswer:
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
		switch g := res.Guarantee; {
		case g != nil:
			text += fmt.Sprintf(" except with probability %g (%s), read %d of the %d rows of %s",
				g.Delta, g.Bounder, g.RowsRead, s.Rows, s.Name)
		case s.Appended > 0:
			text += fmt.Sprintf(", sample %s (%d of %d rows, and %d appended rows read whole)",
				s.Name, s.Rows, s.Population-s.Appended, s.Appended)
		case s.Population > 0:
			text += fmt.Sprintf(", sample %s (%d of %d rows)", s.Name, s.Rows, s.Population)
		default:
			text += fmt.Sprintf(", resampling %s (%d rows)", s.Name, s.Rows)
		}
	}
	return text + ", " + formatDuration(res.Elapsed)
}
