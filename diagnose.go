package abmq

import (
	"context"
	"slices"

	"github.com/abmq/abmq/internal/method/simulate"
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
	return call(ctx, db, func() (*Diagnosis, error) { return db.diagnose(ctx, sql, opts) })
}

func (db *DB) diagnose(ctx context.Context, sql string, opts []Option) (*Diagnosis, error) {
	ctx, st, err := db.bind(ctx, sql, slices.Concat(opts, []Option{WithMethod(OnDemand), Trials(2), WithInterval(IntervalAuto), WithCorrection(CorrectionNone), separately}))
	if err != nil {
		return nil, err
	}
	rt, res, err := st.decide(ctx)
	if err != nil {
		return nil, st.blame(ctx, err)
	}
	steps, err := simulate.Diagnose(ctx, st.newJob(ctx, rt.circuit, rt.solution), st.confidence)
	if err != nil {
		return nil, err
	}
	out := &Diagnosis{Works: true, Samples: res.Samples, Columns: res.Columns}
	for i, row := range res.Rows {
		key, values := certainValues(row, res.Columns), steps[rt.roots[i]]
		for _, column := range res.Columns {
			if !column.Estimated || !row.InAnswer {
				continue
			}
			cell := CellDiagnosis{Key: key, Column: column.Name, Works: simulate.Passes(values[0])}
			for _, s := range values[0] {
				cell.Steps = append(cell.Steps, DiagnosisStep{s.Units, finiteOrNil(s.Deviation), finiteOrNil(s.Spread), s.Close})
			}
			out.Works, out.Cells, values = out.Works && cell.Works, append(out.Cells, cell), values[1:]
		}
	}
	return out, nil
}

// certainValues returns a row's values in the columns that are not estimated.
func certainValues(row Row, columns []Column) (values []Value) {
	for i, column := range columns {
		if !column.Estimated {
			values = append(values, row.Values[i])
		}
	}
	return values
}
