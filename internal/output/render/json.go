package render

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

// resultJSON is jsonLine for a result. It encodes the rows in batches, since encoding all at once takes several times
// the memory of their text.
func resultJSON(res *abmq.Result, _ Style) ([]byte, error) {
	const batchRows = 1000

	frame := *res
	frame.Rows = nil
	head, _, tail, err := cutAtRows(frame)
	if err != nil {
		return nil, err
	}

	var b buffer
	b.add(head)

	separator := ""
	for batch := range slices.Chunk(res.Rows, batchRows) {
		_, rows, _, err := cutAtRows(abmq.Result{Columns: res.Columns, Rows: batch})
		if err != nil {
			return nil, err
		}

		b.add(separator + rows)
		separator = ","
	}

	b.add(tail + "\n")
	return b.bytes(), nil
}

// cutAtRows returns a result's JSON before, inside and after the brackets of its rows.
// A nested value can have fields of the same names, so it looks for the first "rows" and the last "warnings".
func cutAtRows(res abmq.Result) (head, rows, tail string, err error) {
	const opening, closing = `"rows":[`, `],"warnings":`

	data, err := res.MarshalJSON()
	if err != nil {
		return "", "", "", err
	}

	start := bytes.Index(data, []byte(opening)) + len(opening)
	end := bytes.LastIndex(data, []byte(closing))
	return string(data[:start]), string(data[start:end]), string(data[end:]), nil
}

func comparisonJSON(c *abmq.Comparison, _ Style) ([]byte, error) {
	type jsonCell struct {
		Key    []json.RawMessage   `json:"key"`
		Column string              `json:"column"`
		Agrees bool                `json:"agrees"`
		Errors map[string]*float64 `json:"errors"`
		Noise  map[string]*float64 `json:"noise"`
	}
	type jsonComparison struct {
		Analytic  *abmq.Result `json:"analytic"`
		Simulated *abmq.Result `json:"simulated"`
		Trials    int          `json:"trials"`
		Cells     []jsonCell   `json:"cells"`
	}

	cells := make([]jsonCell, len(c.Cells))
	for i, cell := range c.Cells {
		cells[i] = jsonCell{
			Key:    jsonKey(cell.Key, c.Analytic.Columns),
			Column: cell.Column,
			Agrees: cell.Agrees,
			Errors: measuresByName(cell.Errors),
			Noise:  measuresByName(cell.Noise),
		}
	}
	return jsonLine(jsonComparison{Analytic: c.Analytic, Simulated: c.Simulated, Trials: c.Trials, Cells: cells})
}

func measuresByName(d abmq.Discrepancy) map[string]*float64 {
	values := map[string]*float64{}
	for _, m := range measures {
		values[m.name] = m.of(d)
	}
	return values
}

func diagnosisJSON(d *abmq.Diagnosis, _ Style) ([]byte, error) {
	type jsonStep struct {
		Units     int64    `json:"units"`
		Deviation *float64 `json:"deviation"`
		Spread    *float64 `json:"spread"`
		Close     float64  `json:"close"`
	}
	type jsonCell struct {
		Key    []json.RawMessage `json:"key"`
		Column string            `json:"column"`
		Works  bool              `json:"works"`
		Steps  []jsonStep        `json:"steps"`
	}
	type jsonDiagnosis struct {
		Works bool       `json:"works"`
		Cells []jsonCell `json:"cells"`
	}

	cells := make([]jsonCell, len(d.Cells))
	for i, cell := range d.Cells {
		cells[i] = jsonCell{Key: jsonKey(cell.Key, d.Columns), Column: cell.Column, Works: cell.Works}
		for _, step := range cell.Steps {
			cells[i].Steps = append(cells[i].Steps, jsonStep(step))
		}
	}
	return jsonLine(jsonDiagnosis{Works: d.Works, Cells: cells})
}

// jsonKey encodes a row's value in each key column.
func jsonKey(key []abmq.Value, columns []abmq.Column) []json.RawMessage {
	encoded := []json.RawMessage{}
	for i, c := range keyColumns(columns) {
		encoded = append(encoded, plain.JSON(key[i].Plain, c.Type))
	}
	return encoded
}

func jsonLine(v any) ([]byte, error) {
	data, err := json.Marshal(v)
	return append(data, '\n'), err
}
