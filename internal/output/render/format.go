package render

import "github.com/abmq/abmq"

// Style describes where the output goes.
type Style struct {
	// Width is that of the terminal, or 0 for no limit.
	Width int
	Color bool
	// SQL is the query, which heads an HTML page.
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
	"table":    reportFormat(report.text),
	"markdown": reportFormat(report.markdown),
	"json":     {resultJSON, comparisonJSON, diagnosisJSON},
	"csv":      {resultCSV, comparisonCSV, diagnosisCSV},
	"html":     {resultHTML, comparisonHTML, diagnosisHTML},
}

// reportFormat returns the format that makes a report of whatever it is given, and writes that.
func reportFormat(write func(report, Style) []byte) Format {
	return Format{
		Result:     func(r *abmq.Result, s Style) ([]byte, error) { return write(resultReport(r), s), nil },
		Comparison: func(c *abmq.Comparison, s Style) ([]byte, error) { return write(comparisonReport(c), s), nil },
		Diagnosis:  func(d *abmq.Diagnosis, s Style) ([]byte, error) { return write(diagnosisReport(d), s), nil },
	}
}
