package result

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// TabulateReplicates turns the result into the relation that SELECT BOOTSTRAP returns:
// for each row, its replicates in ascending order, numbered by a first column i.
func (r *Result) TabulateReplicates() {
	var rows []Row
	for _, row := range r.Rows {
		rows = append(rows, replicateRows(row)...)
	}
	r.Rows = rows

	for j, column := range r.Columns {
		if column.Estimated {
			r.Columns[j] = Column{Name: column.Name, Type: "DOUBLE"}
		}
	}
	r.Columns = slices.Insert(r.Columns, 0, Column{Name: "i", Type: "BIGINT"})
}

// replicateRows returns a row for each rank among the replicates of a row's estimates.
func replicateRows(row Row) []Row {
	ranks := 0
	sorted := make([][]float64, len(row.Values))
	for j, v := range row.Values {
		if v.Estimate != nil {
			sorted[j] = slices.DeleteFunc(v.Estimate.Replicates, math.IsNaN)
			slices.Sort(sorted[j])
			ranks = max(ranks, len(sorted[j]))
		}
	}

	rows := make([]Row, ranks)
	for i := range rows {
		values := []Value{{Plain: int64(i + 1)}}
		for j, v := range row.Values {
			value := Value{Plain: v.Plain}
			if i < len(sorted[j]) {
				value.Plain = sorted[j][i]
			}
			values = append(values, value)
		}
		rows[i] = Row{Exists: 1, InAnswer: true, Values: values}
	}
	return rows
}

// FiniteValues returns those that are neither NaN nor infinite.
func FiniteValues(values []float64) []float64 {
	return slices.DeleteFunc(slices.Clone(values), func(x float64) bool { return !formula.Finite(x) })
}
