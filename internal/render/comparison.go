package render

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/plain"
)

func keyColumns(c *abmq.Comparison) []abmq.Column {
	return slices.DeleteFunc(slices.Clone(c.Analytic.Columns), func(column abmq.Column) bool { return column.Estimated })
}

// spelling is how a format writes the parts of a comparison.
type spelling struct {
	name   func(string) string
	value  func(abmq.Value, abmq.Column) string
	number func(x, stdError *float64) string
}

func comparisonRows(c *abmq.Comparison, s spelling) [][]string {
	keys := keyColumns(c)
	var header []string
	for _, key := range keys {
		header = append(header, s.name(key.Name))
	}
	rows := [][]string{append(header,
		"column", "estimate", "mean", "naive_mean", "std_error", "naive_std_error", "exists", "naive_exists", "agrees")}
	existsError := 0.01
	for _, cell := range c.Cells {
		var line []string
		for i, key := range keys {
			line = append(line, s.value(cell.Key[i], key))
		}
		a, n := cmp.Or(cell.Analytic, &abmq.Estimate{}), cmp.Or(cell.Simulated, &abmq.Estimate{})
		line = append(line, s.name(cell.Column))
		for _, x := range []*float64{a.Value, a.Mean, n.Mean, a.StdError, n.StdError} {
			line = append(line, s.number(x, a.StdError))
		}
		rows = append(rows, append(line,
			s.number(&cell.AnalyticExists, &existsError), s.number(&cell.SimulatedExists, &existsError), strconv.FormatBool(cell.Agrees)))
	}
	return rows
}

func comparisonTable(c *abmq.Comparison) ([]byte, error) {
	rows := comparisonRows(c, spelling{func(name string) string { return name }, shown, Rounded})
	right := make([]bool, len(rows[0]))
	for i := len(keyColumns(c)) + 1; i < len(right)-1; i++ {
		right[i] = true
	}
	agreeing := 0
	for _, cell := range c.Cells {
		if cell.Agrees {
			agreeing++
		}
	}
	return fmt.Appendf([]byte(Grid(rows, right)), "\n%d of %d cells agree\n%s\n%s for %d trials, %.0f times as long\n",
		agreeing, len(c.Cells), Footer(c.Analytic), Footer(c.Simulated), c.Trials, c.Simulated.Elapsed.Seconds()/c.Analytic.Elapsed.Seconds()), nil
}

func comparisonCSV(c *abmq.Comparison) ([]byte, error) {
	return csvBytes(comparisonRows(c, spelling{inert, csvValue, func(x, _ *float64) string { return csvNumber(x) }}))
}

func comparisonJSON(c *abmq.Comparison) ([]byte, error) {
	type verdict struct {
		Key    []json.RawMessage `json:"key"`
		Column string            `json:"column"`
		Agrees bool              `json:"agrees"`
	}
	keys, cells := keyColumns(c), make([]verdict, len(c.Cells))
	for i, cell := range c.Cells {
		cells[i] = verdict{make([]json.RawMessage, len(keys)), cell.Column, cell.Agrees}
		for j, key := range keys {
			cells[i].Key[j] = plain.JSON(cell.Key[j].Plain, key.Type)
		}
	}
	return jsonLine(struct {
		Analytic  *abmq.Result `json:"analytic"`
		Simulated *abmq.Result `json:"simulated"`
		Trials    int          `json:"trials"`
		Cells     []verdict    `json:"cells"`
	}{c.Analytic, c.Simulated, c.Trials, cells})
}
