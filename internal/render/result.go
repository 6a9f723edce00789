package render

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/plain"
)

// Format writes results and comparisons in one way.
type Format struct {
	Result     func(*abmq.Result) ([]byte, error)
	Comparison func(*abmq.Comparison) ([]byte, error)
}

// Formats holds the formats by name.
var Formats = map[string]Format{
	"table": {resultTable, comparisonTable},
	"json":  {func(r *abmq.Result) ([]byte, error) { return jsonLine(r) }, comparisonJSON},
	"csv":   {resultCSV, comparisonCSV},
}

func jsonLine(v any) ([]byte, error) {
	data, err := json.Marshal(v)
	return append(data, '\n'), err
}

// Interval writes an estimate's interval, or nothing if it has none.
func Interval(e *abmq.Estimate) string {
	if e.Lower == nil || e.Upper == nil {
		return ""
	}
	return "[" + Rounded(e.Lower, e.StdError) + ", " + Rounded(e.Upper, e.StdError) + "]"
}

func shown(v abmq.Value, c abmq.Column) string {
	if v.Plain == nil {
		return "NULL"
	}
	return plain.Text(v.Plain, c.Type)
}

func resultTable(res *abmq.Result) ([]byte, error) {
	uncertain := slices.ContainsFunc(res.Rows, func(r abmq.Row) bool { return r.Exists < 0.9995 || !r.InAnswer })
	var header []string
	var right []bool
	for i, c := range res.Columns {
		number := c.Estimated || slices.ContainsFunc(res.Rows, func(r abmq.Row) bool { return plain.IsNumber(r.Values[i].Plain) })
		header, right = append(header, c.Name), append(right, number)
		if c.Estimated {
			header, right = append(header, fmt.Sprintf("%.6g%% interval", 100*res.Confidence)), append(right, false)
		}
	}
	if uncertain {
		header, right = append(header, "exists"), append(right, false)
	}
	rows, legend := [][]string{header}, ""
	for _, row := range res.Rows {
		var line []string
		for i, v := range row.Values {
			switch e := v.Estimate; {
			case e == nil:
				line = append(line, shown(v, res.Columns[i]))
			case e.Reliable:
				line = append(line, Rounded(e.Value, e.StdError), Interval(e))
			default:
				line, legend = append(line, Rounded(e.Value, e.StdError), strings.TrimSpace(Interval(e)+" !")), "; ! marks an unreliable interval"
			}
		}
		if uncertain {
			line = append(line, existence(row))
		}
		rows = append(rows, line)
	}
	return []byte(Grid(rows, right) + fmt.Sprintf("\n%d rows; %s%s\n", len(res.Rows), Footer(res), legend)), nil
}

func existence(row abmq.Row) string {
	text := fmt.Sprintf("%.3f", row.Exists)
	if !row.InAnswer {
		text += " (not in the sample's answer)"
	}
	return text
}

// Footer names a result's method, samples and time.
func Footer(res *abmq.Result) string {
	text := string(res.Method)
	for _, s := range res.Samples {
		if s.Population > 0 {
			text += fmt.Sprintf(", sample %s (%d of %d rows)", s.Name, s.Rows, s.Population)
		} else {
			text += fmt.Sprintf(", resampling %s (%d rows)", s.Name, s.Rows)
		}
	}
	return Safe(text) + ", " + Milliseconds(res.Elapsed)
}

// inert keeps a spreadsheet from running text as a formula.
func inert(text string) string {
	if text != "" && strings.ContainsAny(text[:1], "=+-@\t\r") {
		return "'" + text
	}
	return text
}

func csvValue(v abmq.Value, c abmq.Column) string {
	if plain.IsNumber(v.Plain) {
		return plain.Text(v.Plain, c.Type)
	}
	return inert(plain.Text(v.Plain, c.Type))
}

func csvNumber(x *float64) string {
	if x == nil {
		return ""
	}
	return plain.Number(*x)
}

func csvBytes(rows [][]string) ([]byte, error) {
	var b bytes.Buffer
	err := csv.NewWriter(&b).WriteAll(rows)
	return b.Bytes(), err
}

func resultCSV(res *abmq.Result) ([]byte, error) {
	var header []string
	for _, c := range res.Columns {
		name := inert(c.Name)
		if header = append(header, name); c.Estimated {
			header = append(header, name+"_std_error", name+"_lower", name+"_upper", name+"_reliable")
		}
	}
	if res.Method != abmq.Exact {
		header = append(header, "exists", "in_answer")
	}
	rows := [][]string{header}
	for _, row := range res.Rows {
		var line []string
		for i, v := range row.Values {
			if e := v.Estimate; e == nil {
				line = append(line, csvValue(v, res.Columns[i]))
			} else {
				line = append(line, csvNumber(e.Value), csvNumber(e.StdError), csvNumber(e.Lower), csvNumber(e.Upper), strconv.FormatBool(e.Reliable))
			}
		}
		if res.Method != abmq.Exact {
			line = append(line, plain.Number(row.Exists), strconv.FormatBool(row.InAnswer))
		}
		rows = append(rows, line)
	}
	return csvBytes(rows)
}
