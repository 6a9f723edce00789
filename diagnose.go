package abmq

import (
	"context"

	"github.com/abmq/abmq/internal/exec"
	"github.com/abmq/abmq/internal/method/simulate"
	"github.com/abmq/abmq/internal/result"
)

// Diagnosis says whether the bootstrap works for a query on its sample.
type Diagnosis struct {
	// Works is true if it does for every cell.
	Works   bool
	Samples []Sample
	// Columns are those of the query, and Cells follow its answer row by row.
	Columns []Column
	Cells   []CellDiagnosis
}

// CellDiagnosis is the diagnosis of one estimated cell.
type CellDiagnosis struct {
	// Key holds the row's values that are not estimated.
	Key    []Value
	Column string
	// Works is true if Deviation and Spread each fall from step to step or are at
	// most 0.2, and Close is at least 0.95 in the last step.
	Works bool
	Steps []DiagnosisStep
}

// DiagnosisStep compares the widths of the bootstrap's intervals on many
// disjoint subsamples with the true width, which their estimates show together.
type DiagnosisStep struct {
	// Units is the size of a subsample.
	Units int64
	// Deviation is the relative error of the widths' mean, and Spread their
	// relative standard deviation. They are nil if some subsample has no value.
	Deviation, Spread *float64
	// Close is the share of the widths that are within half of the true one.
	Close float64
}

// Diagnose runs the large-sample diagnostic of Kleiner and others (2013).
func (db *DB) Diagnose(ctx context.Context, sql string, opts ...Option) (*Diagnosis, error) {
	d, err := exec.Diagnose(ctx, db.request(sql, opts))
	if err != nil {
		return nil, err
	}

	answer := exportResult(d.Answer)
	out := &Diagnosis{Works: true, Samples: answer.Samples, Columns: answer.Columns}
	for _, cell := range d.Cells {
		out.Works = out.Works && cell.Works
		out.Cells = append(out.Cells, CellDiagnosis{
			Key:    exportValues(cell.Key),
			Column: cell.Column,
			Works:  cell.Works,
			Steps:  exportEach(cell.Steps, exportDiagnosisStep),
		})
	}
	return out, nil
}

func exportDiagnosisStep(s simulate.Step) DiagnosisStep {
	return DiagnosisStep{
		Units:     s.Units,
		Deviation: result.Finite(s.Deviation),
		Spread:    result.Finite(s.Spread),
		Close:     s.Close,
	}
}
