package render

import (
	"fmt"
	"strconv"

	"github.com/abmq/abmq"
)

func diagnosisReport(d *abmq.Diagnosis) report {
	passing := 0
	for _, cell := range d.Cells {
		if cell.Works {
			passing++
		}
	}

	verdict := "the bootstrap works for this query on this data"
	if !d.Works {
		verdict = "the bootstrap is not shown to work here: use a larger sample or the exact method"
	}

	labels := len(keyColumns(d.Columns)) + 2 // With "column" and "works".
	return report{
		tables: []table{newTable(diagnosisRows(d, forPeople), labels)},
		notes:  []string{fmt.Sprintf("%d of %d cells pass; %s", passing, len(d.Cells), verdict)},
	}
}

// diagnosisRows returns a header, and a row for each step of each cell.
func diagnosisRows(d *abmq.Diagnosis, n notation) [][]string {
	header := append(n.keyHeader(d.Columns), "column", "works", "units", "deviation", "spread", "close")

	rows := [][]string{header}
	for _, cell := range d.Cells {
		for _, step := range cell.Steps {
			rows = append(rows, append(n.cellLabel(cell.Key, cell.Column, d.Columns),
				strconv.FormatBool(cell.Works), strconv.FormatInt(step.Units, 10),
				n.share(step.Deviation), n.share(step.Spread), n.share(&step.Close)))
		}
	}
	return rows
}
