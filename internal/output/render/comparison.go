package render

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

func keyColumns(columns []abmq.Column) []abmq.Column {
	return slices.DeleteFunc(slices.Clone(columns), func(column abmq.Column) bool { return column.Estimated })
}

// spelling is how a format writes the parts of a comparison or diagnosis.
type spelling struct {
	name   func(string) string
	value  func(abmq.Value, abmq.Column) string
	number func(x, stdError *float64) string
	share  func(*float64) string
}

var (
	forPeople = spelling{func(name string) string { return name }, shown, toError, percent}
	forCSV    = spelling{inert, csvValue, func(x, _ *float64) string { return csvNumber(x) }, csvNumber}
)

func percent(x *float64) string {
	if x == nil {
		return ""
	}
	return fmt.Sprintf("%.2f%%", 100**x)
}

func (s spelling) header(columns []abmq.Column) (names []string) {
	for _, key := range keyColumns(columns) {
		names = append(names, s.name(key.Name))
	}
	return names
}

func (s spelling) key(values []abmq.Value, columns []abmq.Column) (texts []string) {
	for i, key := range keyColumns(columns) {
		texts = append(texts, s.value(values[i], key))
	}
	return texts
}

func jsonKey(values []abmq.Value, columns []abmq.Column) []json.RawMessage {
	out := []json.RawMessage{}
	for i, key := range keyColumns(columns) {
		out = append(out, plain.JSON(values[i].Plain, key.Type))
	}
	return out
}

// measures names the figures of a discrepancy.
var measures = []string{"mean", "std_error", "quantiles", "interval", "exists", "ks"}

func figures(d abmq.Discrepancy) []*float64 {
	return []*float64{d.Mean, d.StdError, d.Quantiles, d.Interval, d.Exists, d.KS}
}

func comparisonRows(c *abmq.Comparison, s spelling) [][]string {
	other := string(c.Simulated.Method)
	rows := [][]string{append(s.header(c.Analytic.Columns),
		"column", "estimate", "mean", other+"_mean", "std_error", other+"_std_error", "exists", other+"_exists", "agrees")}
	existsError := 0.01
	for _, cell := range c.Cells {
		a, n := cmp.Or(cell.Analytic, &abmq.Estimate{}), cmp.Or(cell.Simulated, &abmq.Estimate{})
		line := append(s.key(cell.Key, c.Analytic.Columns), s.name(cell.Column))
		for _, x := range []*float64{a.Value, a.Mean, n.Mean, a.StdError, n.StdError} {
			line = append(line, s.number(x, a.StdError))
		}
		rows = append(rows, append(line,
			s.number(&cell.AnalyticExists, &existsError), s.number(&cell.SimulatedExists, &existsError), strconv.FormatBool(cell.Agrees)))
	}
	return rows
}

// averages returns each measure's mean over the cells of rows in at least 30% of the resamples.
func averages(c *abmq.Comparison, label string, of func(abmq.CellComparison) abmq.Discrepancy) []string {
	line := []string{label}
	for i := range measures {
		var sum, n float64
		for _, cell := range c.Cells {
			if x := figures(of(cell))[i]; x != nil && cell.SimulatedExists >= 0.3 {
				sum, n = sum+*x, n+1
			}
		}
		if line = append(line, ""); n > 0 {
			line[i+1] = percent(new(sum / n))
		}
	}
	return line
}

func comparisonReport(c *abmq.Comparison) report {
	rows, agreeing := comparisonRows(c, forPeople), 0
	for _, cell := range c.Cells {
		if cell.Agrees {
			agreeing++
		}
	}
	summary := [][]string{
		slices.Concat([]string{"average"}, measures),
		averages(c, "relative error", func(cell abmq.CellComparison) abmq.Discrepancy { return cell.Errors }),
		averages(c, "simulation's noise", func(cell abmq.CellComparison) abmq.Discrepancy { return cell.Noise }),
	}
	return report{[]table{tableOf(rows, len(keyColumns(c.Analytic.Columns))+1), tableOf(summary, 1)}, []string{
		fmt.Sprintf("%d of %d cells agree", agreeing, len(c.Cells)), Footer(c.Analytic),
		fmt.Sprintf("%s for %d trials, %.3g times as long", Footer(c.Simulated), c.Trials, c.Simulated.Elapsed.Seconds()/c.Analytic.Elapsed.Seconds()),
	}}
}

func comparisonCSV(c *abmq.Comparison, _ Style) ([]byte, error) {
	rows := comparisonRows(c, forCSV)
	for i, name := range measures {
		rows[0] = append(rows[0], name+"_error", name+"_noise")
		for j, cell := range c.Cells {
			rows[j+1] = append(rows[j+1], csvNumber(figures(cell.Errors)[i]), csvNumber(figures(cell.Noise)[i]))
		}
	}
	return csvBytes(rows)
}

func comparisonJSON(c *abmq.Comparison, _ Style) ([]byte, error) {
	type verdict struct {
		Key    []json.RawMessage   `json:"key"`
		Column string              `json:"column"`
		Agrees bool                `json:"agrees"`
		Errors map[string]*float64 `json:"errors"`
		Noise  map[string]*float64 `json:"noise"`
	}
	cells := make([]verdict, len(c.Cells))
	for i, cell := range c.Cells {
		cells[i] = verdict{jsonKey(cell.Key, c.Analytic.Columns), cell.Column, cell.Agrees, map[string]*float64{}, map[string]*float64{}}
		for j, name := range measures {
			cells[i].Errors[name], cells[i].Noise[name] = figures(cell.Errors)[j], figures(cell.Noise)[j]
		}
	}
	return jsonLine(struct {
		Analytic  *abmq.Result `json:"analytic"`
		Simulated *abmq.Result `json:"simulated"`
		Trials    int          `json:"trials"`
		Cells     []verdict    `json:"cells"`
	}{c.Analytic, c.Simulated, c.Trials, cells})
}
