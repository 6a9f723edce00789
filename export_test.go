package abmq

import (
	"context"
	"math"
)

// Covariances returns what simultaneous intervals take for the covariance of
// the last column between any two groups, which are known by their first.
func (db *DB) Covariances(ctx context.Context, sql string, opts ...Option) (map[[2]any]float64, error) {
	ctx, st, err := db.bind(ctx, sql, append(opts, AtLeastShare(1), WithMethod(Analytic)))
	if err != nil {
		return nil, err
	}
	defer st.release(ctx)
	rt, res, err := st.decide(ctx)
	if err != nil {
		return nil, err
	}
	cross, output := &crossings{st: st, sketch: rt.sketch}, len(res.Columns)-2
	if rt.sketch.Shares() {
		err = cross.fetch(ctx, math.MaxInt64)
	}
	out := map[[2]any]float64{}
	for _, g := range res.Rows {
		for _, h := range res.Rows {
			a, b := g.Values[output+1].Estimate.evidence.influence, h.Values[output+1].Estimate.evidence.influence
			sum := 0.0
			for _, row := range cross.rows {
				if row[0] == a.Group && row[1] == b.Group {
					sum += rt.sketch.Covariance(output, row, a, b)
				} else if row[0] == b.Group && row[1] == a.Group {
					sum += rt.sketch.Covariance(output, row, b, a)
				}
			}
			for _, x := range a.Totals {
				for _, y := range b.Totals {
					if x.Part == y.Part {
						sum += rt.sketch.Sign() * x.Value * y.Value
					}
				}
			}
			if a == b {
				sum = a.Variance
			}
			out[[2]any{g.Values[0].Plain, h.Values[0].Plain}] = sum
		}
	}
	return out, err
}

// Leftovers counts the connections in use, and the temporary tables that the idle ones see.
func (db *DB) Leftovers(ctx context.Context) (busy, tables int) {
	stats := db.engine.DB.Stats()
	for range stats.Idle {
		n := 1
		if conn, err := db.engine.DB.Conn(ctx); err == nil {
			defer conn.Close()
			_ = conn.QueryRowContext(ctx, "SELECT count(*) FROM duckdb_tables() WHERE temporary OR database_name = ?", db.engine.Session).Scan(&n)
		}
		tables += n
	}
	return stats.InUse, tables
}
