package render

import (
	"slices"
	"strings"

	"github.com/abmq/abmq"
)

// forest is a forest plot of a column: its intervals one below the other, on a shared axis.
type forest struct {
	Name, Level string
	Ticks       []tick
	Rows        []forestRow
	// Uncertain is true if some row may not exist.
	Uncertain bool
}

type forestRow struct {
	Label, Value, Interval, Existence string
	Unreliable                        bool
	Whisker                           whisker
	// Shape outlines the distribution.
	Shape string
	// Exists is in percent.
	Exists float64
}

// whisker is an interval and its estimate, in percent of an axis.
type whisker struct {
	HasInterval bool
	From, To    float64
	// Below and Above are true if the interval goes past the axis.
	Below, Above bool

	HasCentre bool
	At        float64
}

func newForest(res *abmq.Result, j int) forest {
	f := forest{Name: res.Columns[j].Name, Level: intervalHeader(res)}
	scale, drawable := intervalAxis(res.Rows, j)
	if drawable {
		f.Ticks = scale.ticks()
	}

	for _, row := range res.Rows {
		out := newForestRow(row, res.Columns, j)
		if drawable {
			out.Whisker = scale.whisker(row.Values[j].Estimate)
		}
		f.Rows = append(f.Rows, out)
		f.Uncertain = f.Uncertain || out.Existence != ""
	}
	return f
}

func newForestRow(row abmq.Row, columns []abmq.Column, j int) forestRow {
	var keys []string
	for i, c := range columns {
		if !c.Estimated {
			keys = append(keys, Safe(plainText(row.Values[i], c)))
		}
	}

	e := row.Values[j].Estimate
	out := forestRow{
		Label:      strings.Join(keys, ", "),
		Value:      margin(e),
		Interval:   Interval(e),
		Existence:  existence(row),
		Unreliable: !e.Reliable,
		Exists:     100 * row.Exists,
	}
	if row.InAnswer {
		out.Value = Value(e) + " " + out.Value
	}

	if own, ok := distributionAxis(e); ok {
		masses := own.masses(e)
		out.Shape = curvePoints(masses, slices.Max(masses))
	}
	return out
}

func (a axis) whisker(e *abmq.Estimate) whisker {
	w := whisker{HasInterval: hasInterval(e), HasCentre: e.Value != nil}
	if w.HasInterval {
		w.From = 100 * a.position(*e.Lower)
		w.To = 100 * a.position(*e.Upper)
		w.Below = *e.Lower < a.low
		w.Above = *e.Upper > a.high
	}
	if w.HasCentre {
		w.At = 100 * a.position(*e.Value)
	}
	return w
}
