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

// maxHeld bounds the memory of an outcome, in words of 8 bytes. A row costs
// about rowWords, and columnWords for each column, besides its values and replicates.
const (
	maxHeld     = 1 << 28
	rowWords    = 48
	columnWords = 6
)

// Outcome is what the trials returned.
type Outcome struct {
	Columns []algebra.Column
	// Estimated marks the columns whose values were collected. One that varies
	// but is not numeric identifies a row instead.
	Estimated []bool
	// Rows holds the sample's own answer in its order, then the others as they appeared.
	Rows []*Row
}

// Row is an output row, followed through the trials. Its slices have one entry for each column.
type Row struct {
	// InAnswer is true when the query on the sample itself returns the row.
	InAnswer bool
	// Seen counts the trials that returned the row.
	Seen int
	// Ambiguous is true when some answer had several rows with this key,
	// which were then matched by their order.
	Ambiguous bool
	// Plain holds the values of the columns that are not estimated.
	Plain []any
	// Estimates holds the values on the sample itself, and NaN where there is none.
	Estimates []float64
	// Replicates holds the value in each trial up to its last, with NaN where it is not finite or the row is absent.
	Replicates [][]float64
}

// tally matches rows across answers. The first answer it reads is the sample's own.
type tally struct {
	Outcome
	estimated []bool
	byKey     map[string]*namesakes
	answers   int
	held      int
}

// namesakes are the rows that share a key.
type namesakes struct {
	rows []*Row
	// taken counts the rows matched so far in the numbered answer.
	answer, taken int
}

func newTally(estimated []bool) *tally {
	return &tally{estimated: slices.Clone(estimated), byKey: map[string]*namesakes{}}
}

func (t *tally) read(ctx context.Context, conn *sql.Conn, query string, args []any) error {
	rows, err := conn.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	if t.answers++; t.answers == 1 {
		if err := t.describe(rows); err != nil {
			return err
		}
	}
	values, targets := make([]any, len(t.Columns)), make([]any, len(t.Columns))
	for i := range values {
		targets[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		t.add(values)
		if int64(t.held) > task.Fit(ctx, 8, maxHeld) {
			return fault.New(fault.ErrUnsupported, "the resamples return too many values to hold in memory: use fewer trials or groups, or raise the memory limit")
		}
	}
	return rows.Err()
}

func (t *tally) describe(rows *sql.Rows) error {
	types, err := rows.ColumnTypes()
	if err != nil {
		return err
	}
	if len(types) != len(t.estimated) {
		return fault.New(fault.ErrUnsupported, "the query returns %d columns where %d were expected: list them by name", len(types), len(t.estimated))
	}
	for _, c := range types {
		t.Columns = append(t.Columns, algebra.Column{Name: c.Name(), Type: c.DatabaseTypeName()})
	}
	for i, c := range t.Columns {
		t.estimated[i] = t.estimated[i] && plain.Numeric(c.Type)
	}
	t.Estimated = t.estimated
	return nil
}

func (t *tally) add(values []any) {
	row := t.match(values)
	own := t.answers == 1
	if own {
		row.InAnswer = true
	} else {
		row.Seen++
	}
	for i, estimated := range t.estimated {
		if !estimated {
			continue
		}
		if x := plain.Float(values[i]); own {
			row.Estimates[i] = x
		} else if formula.Finite(x) {
			absent := t.answers - 2 - len(row.Replicates[i])
			row.Replicates[i] = append(append(row.Replicates[i], slices.Repeat([]float64{math.NaN()}, absent)...), x)
			t.held += absent + 1
		}
	}
}

// match returns the first row with the same key that this answer has not yet returned.
func (t *tally) match(values []any) *Row {
	certain := make([]any, len(values))
	var key []byte
	for i, estimated := range t.estimated {
		if !estimated {
			certain[i], key = values[i], plain.AppendKey(key, values[i])
		}
	}
	same := t.byKey[string(key)]
	if same == nil {
		same = &namesakes{}
		t.byKey[string(key)] = same
	}
	if same.answer != t.answers {
		same.answer, same.taken = t.answers, 0
	}
	if same.taken == len(same.rows) {
		row := &Row{Plain: certain, Estimates: slices.Repeat([]float64{math.NaN()}, len(certain)), Replicates: make([][]float64, len(certain))}
		same.rows, t.Rows = append(same.rows, row), append(t.Rows, row)
		t.held += rowWords + columnWords*len(certain) + (len(key)+int(plain.Size(certain)))/8
		if len(same.rows) > 1 {
			same.rows[0].Ambiguous, row.Ambiguous = true, true
		}
	}
	same.taken++
	return same.rows[same.taken-1]
}
