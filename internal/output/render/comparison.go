package render

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/abmq/abmq"
)

// measure is one of the ways in which two distributions differ.
type measure struct {
	name string
	of   func(abmq.Discrepancy) *float64
}

var measures = []measure{
	{"mean", func(d abmq.Discrepancy) *float64 { return d.Mean }},
	{"std_error", func(d abmq.Discrepancy) *float64 { return d.StdError }},
	{"quantiles", func(d abmq.Discrepancy) *float64 { return d.Quantiles }},
	{"interval", func(d abmq.Discrepancy) *float64 { return d.Interval }},
	{"exists", func(d abmq.Discrepancy) *float64 { return d.Exists }},
	{"ks", func(d abmq.Discrepancy) *float64 { return d.KS }},
}

func comparisonReport(c *abmq.Comparison) report {
	agreeing := 0
	for _, cell := range c.Cells {
		if cell.Agrees {
			agreeing++
		}
	}

	labels := len(keyColumns(c.Analytic.Columns)) + 1
	slowdown := c.Simulated.Elapsed.Seconds() / c.Analytic.Elapsed.Seconds()
	return report{
		tables: []table{newTable(comparisonRows(c, forPeople), labels), averagesTable(c.Cells)},
		notes: []string{
			fmt.Sprintf("%d of %d cells agree", agreeing, len(c.Cells)),
			Footer(c.Analytic),
			fmt.Sprintf("%s for %d trials, %.3g times as long", Footer(c.Simulated), c.Trials, slowdown),
		},
	}
}

// comparisonRows returns a header, and a row for each cell.
func comparisonRows(c *abmq.Comparison, n notation) [][]string {
	existsError := new(0.01) // This gives a probability three decimals.

	method := string(c.Simulated.Method)
	header := append(n.keyHeader(c.Analytic.Columns), "column", "estimate",
		"mean", method+"_mean", "std_error", method+"_std_error", "exists", method+"_exists", "agrees")

	rows := [][]string{header}
	for _, cell := range c.Cells {
		analytic := cmp.Or(cell.Analytic, &abmq.Estimate{})
		simulated := cmp.Or(cell.Simulated, &abmq.Estimate{})
		number := func(x *float64) string { return n.number(x, analytic.StdError) }

		rows = append(rows, append(n.cellLabel(cell.Key, cell.Column, c.Analytic.Columns),
			number(analytic.Value),
			number(analytic.Mean), number(simulated.Mean),
			number(analytic.StdError), number(simulated.StdError),
			n.number(&cell.AnalyticExists, existsError), n.number(&cell.SimulatedExists, existsError),
			strconv.FormatBool(cell.Agrees)))
	}
	return rows
}

// averagesTable gives each measure's mean over the cells whose rows are in at least 30% of the resamples.
func averagesTable(cells []abmq.CellComparison) table {
	const leastExistence = 0.3

	var errs, noise []abmq.Discrepancy
	for _, cell := range cells {
		if cell.SimulatedExists >= leastExistence {
			errs = append(errs, cell.Errors)
			noise = append(noise, cell.Noise)
		}
	}

	t := table{{name: "average", texts: []string{"relative error", "simulation's noise"}}}
	for _, m := range measures {
		texts := []string{formatPercent(m.mean(errs)), formatPercent(m.mean(noise))}
		t = append(t, column{name: m.name, texts: texts, right: true})
	}
	return t
}

// mean averages over the discrepancies that have the measure. It is nil if none has.
func (m measure) mean(discrepancies []abmq.Discrepancy) *float64 {
	var sum, count float64
	for _, d := range discrepancies {
		if x := m.of(d); x != nil {
			sum += *x
			count++
		}
	}

	if count == 0 {
		return nil
	}
	return new(sum / count)
}
