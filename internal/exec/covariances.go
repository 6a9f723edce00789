package exec

import (
	"context"
	"math"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/method/simultaneous"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/planner"
)

// covariances fetches the cross moments between a sketch's groups, as far as a solver asks for them.
type covariances struct {
	query  *planner.Query
	sketch *annotation.Sketch
	// rows holds two groups and their cross moments, for all pairs up to lastGroup that share a unit.
	rows      [][]float64
	lastGroup float64
}

// correlation returns that of some cells of the numbered estimated output.
func (c *covariances) correlation(output int, members []member) *simultaneous.Correlation {
	const negligible = 1e-7

	out := &simultaneous.Correlation{Loadings: make([][]simultaneous.Loading, len(members)), Sign: c.sketch.Sign()}
	for i, m := range members {
		for _, total := range m.Influence.Totals {
			loading := total.Value / math.Sqrt(m.Influence.Variance)
			if formula.Finite(loading) && math.Abs(loading) > negligible {
				out.Loadings[i] = append(out.Loadings[i], simultaneous.Loading{Factor: total.Part, Value: loading})
			}
		}
	}

	if c.sketch.SharesUnits() {
		out.Pairs = func(ctx context.Context, first int) ([]simultaneous.Pair, error) {
			return c.pairs(ctx, output, members[:first])
		}
	}
	return out
}

// pairs returns the correlations that shared units give the members, which are sorted by their groups.
func (c *covariances) pairs(ctx context.Context, output int, members []member) ([]simultaneous.Pair, error) {
	if err := c.fetch(ctx, members[len(members)-1].Influence.Group); err != nil {
		return nil, duckdb.WrapError(ctx, err, "")
	}

	places := make(map[float64]int, len(members))
	for i, m := range members {
		places[m.Influence.Group] = i
	}

	var pairs []simultaneous.Pair
	for _, row := range c.rows {
		i, hasFirst := places[row[0]]
		j, hasSecond := places[row[1]]
		if !hasFirst || !hasSecond {
			continue
		}

		a, b := members[i].Influence, members[j].Influence
		r := c.sketch.Covariance(output, row, a, b) / math.Sqrt(a.Variance) / math.Sqrt(b.Variance)
		if formula.Finite(r) {
			pairs = append(pairs, simultaneous.Pair{I: i, J: j, Value: r})
		}
	}
	return pairs, nil
}

func (c *covariances) fetch(ctx context.Context, lastGroup float64) error {
	if lastGroup <= c.lastGroup {
		return nil
	}

	cross := c.sketch.Cross(lastGroup)
	rows, err := c.query.Engine.Select(ctx, cross, c.query.Settings.Args)
	if err != nil {
		return err
	}
	defer rows.Close()

	c.rows = c.rows[:0]
	c.lastGroup = lastGroup
	targets := make([]any, len(cross.Select))
	for rows.Next() {
		row := make([]float64, len(targets))
		for i := range row {
			targets[i] = (*number)(&row[i])
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		c.rows = append(c.rows, row)
	}
	return rows.Err()
}
