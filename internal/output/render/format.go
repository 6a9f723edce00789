package render

import (
	"encoding/json"

	"github.com/abmq/abmq"
)

// Style describes where the output goes.
type Style struct {
	// Width is that of the terminal, or 0 for no limit.
	Width int
	Color bool
	// SQL heads a page.
	SQL string
}

// Format writes results, comparisons and diagnoses in one way.
type Format struct {
	Result     func(*abmq.Result, Style) ([]byte, error)
	Comparison func(*abmq.Comparison, Style) ([]byte, error)
	Diagnosis  func(*abmq.Diagnosis, Style) ([]byte, error)
}

// Formats holds the formats by name.
var Formats = map[string]Format{
	"table":    reported(report.text),
	"markdown": reported(report.markdown),
	"json":     {resultJSON, comparisonJSON, diagnosisJSON},
	"csv":      {resultCSV, comparisonCSV, diagnosisCSV},
	"html":     {resultHTML, comparisonHTML, diagnosisHTML},
}

// reported returns the format that writes each kind's report.
func reported(write func(report, Style) []byte) Format {
	return Format{
		func(r *abmq.Result, s Style) ([]byte, error) { return write(resultReport(r), s), nil },
		func(c *abmq.Comparison, s Style) ([]byte, error) { return write(comparisonReport(c), s), nil },
		func(d *abmq.Diagnosis, s Style) ([]byte, error) { return write(diagnosisReport(d), s), nil },
	}
}

func jsonLine(v any) ([]byte, error) {
	data, err := json.Marshal(v)
	return append(data, '\n'), err
}
