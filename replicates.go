package abmq

import (
	"math"
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// tabulateReplicates turns a result into the relation that SELECT BOOTSTRAP
// returns: for each row, its replicates in ascending order, numbered by a first column i.
func tabulateReplicates(res *Result) {
	var rows []Row
	for _, row := range res.Rows {
		n, sorted := 0, make([][]float64, len(row.Values))
		for j, v := range row.Values {
			if v.Estimate != nil {
				sorted[j] = slices.Sorted(slices.Values(slices.DeleteFunc(v.Estimate.Replicates, math.IsNaN)))
				n = max(n, len(sorted[j]))
			}
		}
		for i := range n {
			values := []Value{{Plain: int64(i + 1)}}
			for j, v := range row.Values {
				if v.Estimate = nil; i < len(sorted[j]) {
					v.Plain = sorted[j][i]
				}
				values = append(values, v)
			}
			rows = append(rows, Row{Exists: 1, InAnswer: true, Values: values})
		}
	}
	for j, column := range res.Columns {
		if column.Estimated {
			res.Columns[j] = Column{Name: column.Name, Type: "DOUBLE"}
		}
	}
	res.Columns, res.Rows = slices.Insert(res.Columns, 0, Column{Name: "i", Type: "BIGINT"}), rows
}

// finiteValues returns those that are neither NaN nor infinite.
func finiteValues(values []float64) []float64 {
	return slices.DeleteFunc(slices.Clone(values), func(x float64) bool { return !formula.Finite(x) })
}
