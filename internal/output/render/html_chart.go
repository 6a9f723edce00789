package render

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq"
)

// chart is steps, and perhaps a curve over them. Each is the points of an SVG shape.
type chart struct {
	Title, Caption string
	Steps, Curve   string
	Ticks          []tick
}

// comparisonChart plots a cell's analytic distribution over a histogram of its trials. It reports false if the cell
// lacks either.
func comparisonChart(c *abmq.Comparison, cell abmq.CellComparison) (chart, bool) {
	if cell.Analytic == nil || cell.Simulated == nil {
		return chart{}, false
	}
	scale, ok := distributionAxis(cell.Analytic, cell.Simulated)
	if !ok || math.IsNaN(cell.Analytic.Quantile(0.5)) {
		return chart{}, false
	}

	curve := scale.masses(cell.Analytic)
	steps := scale.histogram(cell.Simulated)
	top := max(slices.Max(curve), slices.Max(steps))

	verdict := "differ"
	if cell.Agrees {
		verdict = "agree"
	}
	return chart{
		Title:   Safe(strings.Join(forPeople.cellLabel(cell.Key, cell.Column, c.Analytic.Columns), ", ")),
		Caption: fmt.Sprintf("Analytic curve, %d %s trials: they %s.", c.Trials, c.Simulated.Method, verdict),
		Steps:   stepPoints(steps, top),
		Curve:   curvePoints(curve, top),
		Ticks:   scale.ticks(),
	}, true
}

// missChart plots the chance that at least so many intervals miss.
func missChart(s abmq.Simultaneous) chart {
	const mostSteps = 200

	tail := missTail(s)
	steps := make([]float64, min(len(tail), mostSteps))
	for i := range steps {
		steps[i] = tail[i*len(tail)/len(steps)]
	}

	scale := axis{low: -0.5, high: float64(len(tail)) - 0.5}
	fractional := func(t tick) bool { return strings.Contains(strings.TrimSuffix(t.Label, ".0"), ".") }
	return chart{
		Title: "Misses of " + s.Column,
		Caption: fmt.Sprintf("The chance, from 0 to 100%%, that at least so many miss. The promise allows %.0f.",
			math.Floor(s.Of-s.AtLeast)),
		Steps: stepPoints(steps, 1),
		Ticks: slices.DeleteFunc(scale.ticks(), fractional),
	}
}

// missTail returns the chance of at least 0, 1, 2, ... misses. It ends where the chance is too small to see, but not
// before the first number that breaks the promise.
func missTail(s abmq.Simultaneous) []float64 {
	const leastVisible = 1e-4

	firstBroken := int(s.Of-s.AtLeast) + 1
	var tail []float64
	left := 1.0
	for k := 0; k < len(s.Misses) && (left > leastVisible || k <= firstBroken); k++ {
		tail = append(tail, max(left, 0))
		left -= s.Misses[k]
	}
	return tail
}
