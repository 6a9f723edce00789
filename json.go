package abmq

import (
	"encoding/json"
	"time"

	"github.com/abmq/abmq/internal/output/plain"
)

type jsonResult struct {
	Method       Method         `json:"method"`
	Reason       string         `json:"reason,omitempty"`
	Samples      []jsonSample   `json:"samples"`
	Confidence   float64        `json:"confidence"`
	Columns      []jsonColumn   `json:"columns"`
	Rows         []jsonRow      `json:"rows"`
	Warnings     []jsonWarning  `json:"warnings"`
	Simultaneous []Simultaneous `json:"simultaneous,omitempty"`
	*Guarantee
	Elapsed float64 `json:"elapsed_ms"`
}

type jsonSample struct {
	Name       string `json:"name"`
	Table      string `json:"table"`
	Rows       int64  `json:"rows"`
	Population *int64 `json:"population"`
	Appended   int64  `json:"appended"`
}

type jsonColumn struct {
	Name      string `json:"name"`
	Estimated bool   `json:"estimated"`
}

type jsonRow struct {
	Exists    float64           `json:"exists"`
	InAnswer  bool              `json:"in_answer"`
	Undecided bool              `json:"undecided,omitempty"`
	Values    []json.RawMessage `json:"values"`
}

type jsonWarning struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

// MarshalJSON encodes the result as the command line's JSON format does.
func (r Result) MarshalJSON() ([]byte, error) {
	out := jsonResult{
		Method:       r.Method,
		Reason:       r.Reason,
		Samples:      []jsonSample{},
		Confidence:   r.Confidence,
		Columns:      []jsonColumn{},
		Rows:         []jsonRow{},
		Warnings:     []jsonWarning{},
		Simultaneous: r.Simultaneous,
		Guarantee:    r.Guarantee,
		Elapsed:      float64(r.Elapsed) / float64(time.Millisecond),
	}

	for _, s := range r.Samples {
		sample := jsonSample{Name: s.Name, Table: s.Table, Rows: s.Rows, Appended: s.Appended}
		if s.Population > 0 {
			sample.Population = &s.Population
		}
		out.Samples = append(out.Samples, sample)
	}
	for _, c := range r.Columns {
		out.Columns = append(out.Columns, jsonColumn{c.Name, c.Estimated})
	}
	for _, w := range r.Warnings {
		out.Warnings = append(out.Warnings, jsonWarning(w))
	}

	for _, row := range r.Rows {
		values, err := encodeValues(row.Values, r.Columns)
		if err != nil {
			return nil, err
		}
		out.Rows = append(out.Rows, jsonRow{row.Exists, row.InAnswer, row.Undecided, values})
	}
	return json.Marshal(out)
}

func encodeValues(values []Value, columns []Column) ([]json.RawMessage, error) {
	encoded := make([]json.RawMessage, len(values))
	for i, v := range values {
		if v.Estimate == nil {
			encoded[i] = plain.JSON(v.Plain, columns[i].Type)
			continue
		}

		var err error
		encoded[i], err = json.Marshal(v.Estimate)
		if err != nil {
			return nil, err
		}
	}
	return encoded, nil
}

// MarshalJSON encodes the estimate as a cell of the command line's JSON format.
func (e Estimate) MarshalJSON() ([]byte, error) {
	quantiles := make(map[string]float64, len(e.Quantiles))
	for _, q := range e.Quantiles {
		quantiles[plain.Number(q.P)] = q.Value
	}
	return json.Marshal(struct {
		Value     *float64           `json:"estimate"`
		Mean      *float64           `json:"mean"`
		StdError  *float64           `json:"std_error"`
		Lower     *float64           `json:"lower"`
		Upper     *float64           `json:"upper"`
		Quantiles map[string]float64 `json:"quantiles"`
		Reliable  bool               `json:"reliable"`
	}{e.Value, e.Mean, e.StdError, e.Lower, e.Upper, quantiles, e.Reliable})
}
