package tpch

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/output/findings"
	"github.com/abmq/abmq/internal/output/plain"
)

// hubs stands in for the airlines, which the flights lack.
const hubs = `destination IN ('ORD', 'DFW', 'ATL', 'LAX', 'PHX', 'STL', 'DTW', 'MSP', 'LAS', 'DEN')`

// flightQueries are the nine of Macke and others (2021, figure 5).
var flightQueries = []struct {
	text string
	stop abmq.Option
}{
	{`SELECT avg(delay) FROM flights WHERE origin = 'ORD'`, abmq.RelativeError(0.5)},
	{`SELECT destination FROM flights WHERE ` + hubs + ` GROUP BY 1 HAVING avg(delay) > 0 ORDER BY 1`, nil},
	{`SELECT destination FROM flights WHERE ` + hubs + ` AND date::TIME > '22:50' GROUP BY 1 ORDER BY avg(delay) LIMIT 2`, nil},
	{`SELECT CASE WHEN avg(delay) > 10 THEN 1 ELSE 0 END FROM flights WHERE origin = 'ORD'`, nil},
	{`SELECT origin FROM flights GROUP BY 1 HAVING avg(delay) < 0 ORDER BY 1`, nil},
	{`SELECT dayofweek(date), origin FROM flights WHERE date::TIME > '13:50' GROUP BY 1, 2 ORDER BY avg(delay) DESC LIMIT 5`, nil},
	{`SELECT dayofweek(date), avg(delay) FROM flights WHERE destination = 'PHX' GROUP BY 1 ORDER BY 2`, nil},
	{`SELECT origin FROM flights GROUP BY 1 ORDER BY avg(delay) DESC LIMIT 1`, nil},
	{`SELECT destination FROM flights WHERE ` + hubs + ` GROUP BY 1 ORDER BY avg(delay) DESC LIMIT 1`, nil},
}

// guarantee finds the rows that each bounder reads and its speed beside the exact query. It fails if an answer is wrong.
func (r *run) guarantee(ctx context.Context) error {
	if r.Flights == "" {
		return fault.New(fault.ErrOption, "it needs the flights: give --flights")
	}
	if len(r.Bounders) == 0 {
		r.Bounders = bounder.Names
	}
	script := fmt.Sprintf("CREATE TABLE flights AS SELECT f.* FROM %s f, range(%d)", backend.String(r.Flights), r.Copies)
	return withDatabase(ctx, script, func(db *abmq.DB) error {
		s, err := db.CreateSample(ctx, abmq.SampleSpec{Table: "flights", Scramble: true})
		if err != nil {
			return err
		}
		columns := []findings.Column{findings.Text("bounder"), findings.Text("scan")}
		truths, exact := make([]*abmq.Result, len(flightQueries)), make([]float64, len(flightQueries))
		for i, q := range flightQueries {
			if truths[i], exact[i], err = timed(ctx, db, q.text, abmq.WithMethod(abmq.Exact)); err != nil {
				return err
			}
			columns = append(columns, findings.Number(label(i+1), "%.3g"))
		}
		r.Table(fmt.Sprintf("Seconds of the exact query on %d flights", s.Rows), columns[2:]...).Add(nil, exact...)
		columns = append(columns, findings.Plot("geometric mean", "%.3g"))
		read, faster := r.Table("Percent of the rows read", columns...), r.Table("Times faster than the exact query", columns...)
		for _, name := range r.Bounders {
			for _, mode := range []string{"active", "passive"} {
				var shares, speedups []float64
				for i, q := range flightQueries {
					res, seconds, err := timed(ctx, db, q.text, abmq.WithMethod(abmq.Guaranteed), abmq.WithBounder(name), abmq.ActiveScanning(mode == "active"), q.stop)
					if err == nil && !slices.EqualFunc(res.Rows, truths[i].Rows, bounds) {
						err = errors.New("the answer is wrong")
					}
					if err != nil {
						return fmt.Errorf("query %d, %s: %w", i+1, name, err)
					}
					shares, speedups = append(shares, 100*float64(res.Guarantee.RowsRead)/float64(s.Rows)), append(speedups, exact[i]/seconds)
				}
				read.Add([]string{name, mode}, append(shares, geometricMean(shares))...)
				faster.Add([]string{name, mode}, append(speedups, geometricMean(speedups))...)
			}
		}
		return nil
	})
}

// timed returns a result and the median of its seconds, over five runs or as many as start within three seconds.
// A first run warms up, unless it is the only one.
func timed(ctx context.Context, db *abmq.DB, query string, opts ...abmq.Option) (res *abmq.Result, seconds float64, err error) {
	var times []float64
	for len(times) < 6 && floats.Sum(times) < 3 {
		if res, err = db.Query(ctx, query, opts...); err != nil {
			return nil, 0, err
		}
		times = append(times, res.Elapsed.Seconds())
	}
	return res, median(times[min(1, len(times)-1):]), nil
}

// bounds reports whether a guaranteed row is the exact one, or bounds it.
func bounds(row, exact abmq.Row) bool {
	return slices.EqualFunc(row.Values, exact.Values, func(v, want abmq.Value) bool {
		if x, e := plain.Float(want.Plain), v.Estimate; e != nil {
			return *e.Lower <= x+1e-12*math.Abs(x) && x-1e-12*math.Abs(x) <= *e.Upper
		}
		return v.Plain == want.Plain
	})
}
