package render

import (
	"bytes"
	"encoding/csv"
	"strconv"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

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

func resultCSV(res *abmq.Result, _ Style) ([]byte, error) {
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

	var b buffer
	w := csv.NewWriter(&b)
	if err := w.Write(header); err != nil {
		return nil, err
	}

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
		if err := w.Write(line); err != nil {
			return nil, err
		}
	}

	w.Flush()
	return b.bytes(), w.Error()
}
