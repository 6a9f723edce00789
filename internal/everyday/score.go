package everyday

import (
	"math"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

const (
	// certainRow is the probability of a row from which abmq shows it as certain.
	certainRow = 0.9995
	// rounding is a relative difference that floating-point arithmetic alone can explain.
	rounding = 1e-9
)

// Score counts how estimated answers did against the exact one.
type Score struct {
	// Cells counts the estimated values, Reliable those of them that are marked so, and Covered the reliable ones
	// whose interval holds the exact value.
	Cells, Reliable, Covered float64
	// Rows counts those of the answers, and FalseRows those of them that the exact answer lacks.
	Rows, FalseRows float64
}

// Add adds the counts of another score.
func (s *Score) Add(other Score) {
	s.Cells += other.Cells
	s.Reliable += other.Reliable
	s.Covered += other.Covered
	s.Rows += other.Rows
	s.FalseRows += other.FalseRows
}

// Score holds an answer to the query against the exact one.
//
// A false row has no exact values. Its cells count as misses if the row is shown as certain, and else not at all.
// A cell that is rightly given without error, such as the size of the table, counts only in a Discrete query:
// there it is a rank whose interval happens to be one step wide.
func (q Query) Score(res, exact *abmq.Result) Score {
	exactRows := map[string]abmq.Row{}
	for _, row := range exact.Rows {
		exactRows[RowKey(row, res.Columns)] = row
	}

	var s Score
	for _, row := range res.Rows {
		if !row.InAnswer {
			continue
		}

		s.Rows++
		exactRow, found := exactRows[RowKey(row, res.Columns)]
		if !found {
			s.FalseRows++
		}
		if !found && row.Exists < certainRow {
			continue
		}

		for i, v := range row.Values {
			e := v.Estimate
			if e == nil || e.Value == nil {
				continue
			}

			covered := found && covers(e, plain.Float(exactRow.Values[i].Plain))
			if q.Discrete || !covered || hasWidth(e) {
				s.addCell(e.Reliable, covered)
			}
		}
	}
	return s
}

func (s *Score) addCell(reliable, covered bool) {
	s.Cells++
	if reliable {
		s.Reliable++
	}
	if reliable && covered {
		s.Covered++
	}
}

// RowKey identifies a row by its values in the columns that are not estimated.
func RowKey(row abmq.Row, columns []abmq.Column) string {
	var key []byte
	for i, c := range columns {
		if !c.Estimated {
			key = plain.AppendKey(key, row.Values[i].Plain)
		}
	}
	return string(key)
}

// covers reports whether an estimate has an interval, and x lies in it.
func covers(e *abmq.Estimate, x float64) bool {
	slack := roundingAt(x)
	return e.Lower != nil && e.Upper != nil && *e.Lower-slack <= x && x <= *e.Upper+slack
}

// hasWidth reports whether an interval is more than a point.
func hasWidth(e *abmq.Estimate) bool {
	return *e.Upper-*e.Lower > roundingAt(*e.Value)
}

// roundingAt returns the error that arithmetic may leave in x, even if x is a difference that cancels to 0.
func roundingAt(x float64) float64 {
	return rounding * max(math.Abs(x), 1)
}
