package render

import (
	"bytes"
	"encoding/csv"
	"strconv"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

func resultCSV(res *abmq.Result, _ Style) ([]byte, error) {
	var b buffer
	w := csv.NewWriter(&b)
	if err := w.Write(csvHeader(res)); err != nil {
		return nil, err
	}
	for _, row := range res.Rows {
		if err := w.Write(csvRow(res, row)); err != nil {
			return nil, err
		}
	}

	w.Flush()
	return b.bytes(), w.Error()
}

func csvHeader(res *abmq.Result) []string {
	var header []string
	for _, c := range res.Columns {
		name := escapeFormula(c.Name)
		header = append(header, name)
		if c.Estimated {
			header = append(header, name+"_std_error", name+"_lower", name+"_upper", name+"_reliable")
		}
	}

	if res.Method != abmq.Exact {
		header = append(header, "exists", "in_answer")
	}
	return header
}

func csvRow(res *abmq.Result, row abmq.Row) []string {
	var line []string
	for i, v := range row.Values {
		e := v.Estimate
		if e == nil {
			line = append(line, csvValue(v, res.Columns[i]))
			continue
		}
		line = append(line, csvNumber(e.Value), csvNumber(e.StdError), csvNumber(e.Lower), csvNumber(e.Upper),
			strconv.FormatBool(e.Reliable))
	}

	if res.Method != abmq.Exact {
		line = append(line, plain.Number(row.Exists), strconv.FormatBool(row.InAnswer))
	}
	return line
}

func comparisonCSV(c *abmq.Comparison, _ Style) ([]byte, error) {
	rows := comparisonRows(c, forCSV)
	for _, m := range measures {
		rows[0] = append(rows[0], m.name+"_error", m.name+"_noise")
		for i, cell := range c.Cells {
			rows[i+1] = append(rows[i+1], csvNumber(m.of(cell.Errors)), csvNumber(m.of(cell.Noise)))
		}
	}
	return encodeCSV(rows)
}

func diagnosisCSV(d *abmq.Diagnosis, _ Style) ([]byte, error) {
	return encodeCSV(diagnosisRows(d, forCSV))
}

func encodeCSV(rows [][]string) ([]byte, error) {
	var b bytes.Buffer
	err := csv.NewWriter(&b).WriteAll(rows)
	return b.Bytes(), err
}

// escapeFormula keeps a spreadsheet from running text as a formula.
func escapeFormula(text string) string {
	if text != "" && strings.ContainsAny(text[:1], "=+-@\t\r") {
		return "'" + text
	}
	return text
}

func csvValue(v abmq.Value, c abmq.Column) string {
	text := plain.Text(v.Plain, c.Type)
	if plain.IsNumber(v.Plain) { // Its minus sign starts no formula.
		return text
	}
	return escapeFormula(text)
}

func csvNumber(x *float64) string {
	if x == nil {
		return ""
	}
	return plain.Number(*x)
}
