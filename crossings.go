package abmq

import (
	"context"
	"math"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/method/simultaneous"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// crossings fetches the cross moments between a sketch's groups, as far as a solver asks for them.
type crossings struct {
	st     *statement
	sketch *annotation.Sketch
	// rows holds the pairs of the groups up to last.
	rows [][]float64
	last float64
}

// correlation returns that of some cells of the numbered estimated output.
func (c *crossings) correlation(output int, members []member) *simultaneous.Correlation {
	const negligible = 1e-7
	out := &simultaneous.Correlation{Loadings: make([][]simultaneous.Loading, len(members)), Sign: c.sketch.Sign()}
	for i, m := range members {
		for _, total := range m.influence.Totals {
			if value := total.Value / math.Sqrt(m.influence.Variance); formula.Finite(value) && math.Abs(value) > negligible {
				out.Loadings[i] = append(out.Loadings[i], simultaneous.Loading{Factor: total.Part, Value: value})
			}
		}
	}
	if !c.sketch.Shares() {
		return out
	}
	out.Pairs = func(ctx context.Context, m int) (pairs []simultaneous.Pair, err error) {
		if err := c.fetch(ctx, members[m-1].influence.Group); err != nil {
			return nil, duckdb.WrapError(ctx, err, "")
		}
		places := make(map[float64]int, m)
		for i, member := range members[:m] {
			places[member.influence.Group] = i
		}
		for _, row := range c.rows {
			i, first := places[row[0]]
			j, second := places[row[1]]
			a, b := members[i].influence, members[j].influence
			if r := c.sketch.Covariance(output, row, a, b) / math.Sqrt(a.Variance) / math.Sqrt(b.Variance); first && second && formula.Finite(r) {
				pairs = append(pairs, simultaneous.Pair{I: i, J: j, Value: r})
			}
		}
		return pairs, nil
	}
	return out
}

func (c *crossings) fetch(ctx context.Context, last float64) error {
	if last <= c.last {
		return nil
	}
	q := c.sketch.Cross(last)
	rows, err := c.st.db.engine.Select(ctx, q, c.st.args)
	if err != nil {
		return err
	}
	defer rows.Close()
	c.rows, c.last = c.rows[:0], last
	targets := make([]any, len(q.Select))
	for rows.Next() {
		row := make([]float64, len(targets))
		for i := range row {
			targets[i] = (*figure)(&row[i])
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		c.rows = append(c.rows, row)
	}
	return rows.Err()
}
