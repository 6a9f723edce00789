package resample

import (
	"context"
	"database/sql"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/task"
)

// The memory of an outcome is counted in words.
const (
	wordBytes = 8
	maxWords  = 1 << 28
	// A row costs about rowWords, and columnWords for each column, besides its values and replicates.
	rowWords    = 48
	columnWords = 6
)

// sampleAnswer stands in the place of a trial's number for the answer on the sample itself.
const sampleAnswer = -1

// tally matches rows across answers by their key: their values in the columns that are not estimated.
// The first answer that it reads is the sample's own, and each further one is a trial.
type tally struct {
	Outcome
	byKey map[string]*keyRows
	// trial numbers the answer that is being read, from sampleAnswer.
	trial int
	// words is the memory that the outcome holds.
	words int
}

// keyRows are the rows that share a key. Most keys have one.
type keyRows struct {
	rows []*Row
	// matched counts those that the answer of this trial has returned so far.
	trial, matched int
}

func newTally(estimated []bool) *tally {
	return &tally{
		Outcome: Outcome{Estimated: slices.Clone(estimated)},
		byKey:   map[string]*keyRows{},
		trial:   sampleAnswer,
	}
}

// read runs the query, and adds its rows as the next answer.
func (t *tally) read(ctx context.Context, conn *sql.Conn, query string, args []any) error {
	rows, err := conn.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()

	if t.trial == sampleAnswer {
		if err := t.setColumns(rows); err != nil {
			return err
		}
	}

	values := make([]any, len(t.Columns))
	targets := make([]any, len(t.Columns))
	for i := range values {
		targets[i] = &values[i]
	}

	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		t.add(values)
		if int64(t.words) > task.Fit(ctx, wordBytes, maxWords) {
			return fault.New(fault.ErrUnsupported, "the resamples return too many values to hold in memory: "+
				"use fewer trials or groups, or raise the memory limit")
		}
	}

	t.trial++
	return rows.Err()
}

// setColumns takes the columns from the first answer. One that is not numeric cannot be estimated.
func (t *tally) setColumns(rows *sql.Rows) error {
	types, err := rows.ColumnTypes()
	if err != nil {
		return err
	}
	if len(types) != len(t.Estimated) {
		return fault.New(fault.ErrUnsupported, "the query returns %d columns where %d were expected: list them by name",
			len(types), len(t.Estimated))
	}

	for i, c := range types {
		column := algebra.Column{Name: c.Name(), Type: c.DatabaseTypeName()}
		t.Columns = append(t.Columns, column)
		t.Estimated[i] = t.Estimated[i] && plain.Numeric(column.Type)
	}
	return nil
}

// add records one row of the present answer.
func (t *tally) add(values []any) {
	row := t.match(values)
	if t.trial == sampleAnswer {
		row.InAnswer = true
	} else {
		row.Seen++
	}

	for i, estimated := range t.Estimated {
		if !estimated {
			continue
		}

		x := plain.Float(values[i])
		if t.trial == sampleAnswer {
			row.Estimates[i] = x
		} else if formula.Finite(x) {
			skipped := t.trial - len(row.Replicates[i]) // These trials gave it no finite value.
			row.Replicates[i] = append(row.Replicates[i], nans(skipped)...)
			row.Replicates[i] = append(row.Replicates[i], x)
			t.words += skipped + 1
		}
	}
}

// match returns the first row with the same key that the present answer has not yet returned, or else a new one.
func (t *tally) match(values []any) *Row {
	certain := make([]any, len(values))
	var key []byte
	for i, estimated := range t.Estimated {
		if !estimated {
			certain[i] = values[i]
			key = plain.AppendKey(key, values[i])
		}
	}

	same := t.byKey[string(key)]
	if same == nil {
		same = &keyRows{}
		t.byKey[string(key)] = same
	}
	if same.trial != t.trial {
		same.trial = t.trial
		same.matched = 0
	}
	if same.matched == len(same.rows) {
		t.addRow(same, certain, len(key))
	}

	row := same.rows[same.matched]
	same.matched++
	return row
}

// addRow gives a key, which takes so many bytes, one more row.
func (t *tally) addRow(same *keyRows, certain []any, keyBytes int) {
	row := &Row{Plain: certain, Estimates: nans(len(certain)), Replicates: make([][]float64, len(certain))}
	if len(same.rows) > 0 {
		same.rows[0].Ambiguous = true
		row.Ambiguous = true
	}

	same.rows = append(same.rows, row)
	t.Rows = append(t.Rows, row)
	t.words += rowWords + columnWords*len(certain) + (keyBytes+int(plain.Size(certain)))/wordBytes
}

func nans(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }
