package exec

import (
	"database/sql"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/result"
)

// momentGroup is a row of a sketch.
type momentGroup struct {
	// row holds the certain values.
	row     result.Row
	moments []float64
	parts   numberLists
}

// momentReader scans the rows of a sketch: the certain outputs, then the moments, then the parts if there are any.
type momentReader struct {
	sketch  *annotation.Sketch
	rows    *sql.Rows
	columns []result.Column
	// certain holds the place of each certain output among the columns.
	certain []int
	targets []any

	// ahead holds groups that were read before, and that come ahead of the remaining rows.
	ahead []momentGroup
	// group is the one that next has found, and err is why it has found none, if not for the end of the rows.
	group momentGroup
	err   error
}

func newMomentReader(sketch *annotation.Sketch, rows *sql.Rows) (*momentReader, error) {
	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, err
	}

	r := &momentReader{sketch: sketch, rows: rows, targets: make([]any, len(types))}
	for i, estimated := range sketch.Estimated {
		column := result.Column{Estimated: estimated}
		if !estimated {
			column.Type = types[len(r.certain)].DatabaseTypeName()
			r.certain = append(r.certain, i)
		}
		r.columns = append(r.columns, column)
	}
	return r, nil
}

// next moves to the next group, and reports whether there is one.
func (r *momentReader) next() bool {
	if len(r.ahead) > 0 {
		r.group = r.ahead[0]
		r.ahead[0] = momentGroup{} // This frees its moments.
		r.ahead = r.ahead[1:]
		return true
	}

	if !r.rows.Next() {
		r.err = r.rows.Err()
		return false
	}
	r.err = r.scan()
	return r.err == nil
}

func (r *momentReader) scan() error {
	r.group = momentGroup{
		row:     result.Row{Values: make([]result.Value, len(r.columns))},
		moments: make([]float64, r.sketch.Moments),
	}

	for i, column := range r.certain {
		r.targets[i] = &r.group.row.Values[column].Plain
	}
	for i := range r.group.moments {
		r.targets[len(r.certain)+i] = (*number)(&r.group.moments[i])
	}
	if r.sketch.HasParts {
		r.targets[len(r.targets)-1] = &r.group.parts
	}
	return r.rows.Scan(r.targets...)
}

// number scans a number, with NaN for NULL.
type number float64

func (n *number) Scan(src any) error {
	*n = number(plain.Float(src))
	return nil
}

// numberLists scans a list of lists of numbers, with 0 for NULL.
type numberLists [][]float64

func (l *numberLists) Scan(src any) error {
	lists, _ := src.([]any) // NULL is no list.
	*l = (*l)[:0]
	for _, list := range lists {
		items, _ := list.([]any)
		numbers := make([]float64, len(items))
		for i, item := range items {
			numbers[i], _ = item.(float64)
		}
		*l = append(*l, numbers)
	}
	return nil
}
