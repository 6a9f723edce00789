package render

import (
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/abmq/abmq"
)

func diagnosisRows(d *abmq.Diagnosis, s spelling) [][]string {
	rows := [][]string{append(s.header(d.Columns), "column", "works", "units", "deviation", "spread", "close")}
	for _, cell := range d.Cells {
		for _, step := range cell.Steps {
			rows = append(rows, append(s.key(cell.Key, d.Columns), s.name(cell.Column), strconv.FormatBool(cell.Works), strconv.FormatInt(step.Units, 10),
				s.share(step.Deviation), s.share(step.Spread), s.share(&step.Close)))
		}
	}
	return rows
}

func diagnosisReport(d *abmq.Diagnosis) report {
	rows, working := diagnosisRows(d, forPeople), 0
	for _, cell := range d.Cells {
		if cell.Works {
			working++
		}
	}
	verdict := "the bootstrap works for this query on this data"
	if !d.Works {
		verdict = "the bootstrap is not shown to work here: use a larger sample or the exact method"
	}
	return report{[]table{tableOf(rows, len(keyColumns(d.Columns))+2)}, []string{fmt.Sprintf("%d of %d cells pass; %s", working, len(d.Cells), verdict)}}
}

func diagnosisCSV(d *abmq.Diagnosis, _ Style) ([]byte, error) {
	return csvBytes(diagnosisRows(d, forCSV))
}

func diagnosisJSON(d *abmq.Diagnosis, _ Style) ([]byte, error) {
	type step struct {
		Units     int64    `json:"units"`
		Deviation *float64 `json:"deviation"`
		Spread    *float64 `json:"spread"`
		Close     float64  `json:"close"`
	}
	type verdict struct {
		Key    []json.RawMessage `json:"key"`
		Column string            `json:"column"`
		Works  bool              `json:"works"`
		Steps  []step            `json:"steps"`
	}
	cells := make([]verdict, len(d.Cells))
	for i, cell := range d.Cells {
		cells[i] = verdict{Key: jsonKey(cell.Key, d.Columns), Column: cell.Column, Works: cell.Works}
		for _, s := range cell.Steps {
			cells[i].Steps = append(cells[i].Steps, step(s))
		}
	}
	return jsonLine(struct {
		Works bool      `json:"works"`
		Cells []verdict `json:"cells"`
	}{d.Works, cells})
}
