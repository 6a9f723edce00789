package tpch

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/output/plain"
)

// toHubs selects ten destinations. They stand in for the paper's airlines, which the flights lack.
const toHubs = `destination IN ('ORD', 'DFW', 'ATL', 'LAX', 'PHX', 'STL', 'DTW', 'MSP', 'LAS', 'DEN')`

// flightQueries are the nine of Macke and others (2021, fig. 5).
var flightQueries = []struct {
	text string
	// stop is nil if the query itself says when its answer is decided.
	stop abmq.Option
}{
	{text: `SELECT avg(delay) FROM flights WHERE origin = 'ORD'`, stop: abmq.RelativeError(0.5)},
	{text: `SELECT destination FROM flights WHERE ` + toHubs + ` GROUP BY 1 HAVING avg(delay) > 0 ORDER BY 1`},
	{text: `SELECT destination FROM flights WHERE ` + toHubs + ` AND date::TIME > '22:50' ` +
		`GROUP BY 1 ORDER BY avg(delay) LIMIT 2`},
	{text: `SELECT CASE WHEN avg(delay) > 10 THEN 1 ELSE 0 END FROM flights WHERE origin = 'ORD'`},
	{text: `SELECT origin FROM flights GROUP BY 1 HAVING avg(delay) < 0 ORDER BY 1`},
	{text: `SELECT dayofweek(date), origin FROM flights WHERE date::TIME > '13:50' ` +
		`GROUP BY 1, 2 ORDER BY avg(delay) DESC LIMIT 5`},
	{text: `SELECT dayofweek(date), avg(delay) FROM flights WHERE destination = 'PHX' GROUP BY 1 ORDER BY 2`},
	{text: `SELECT origin FROM flights GROUP BY 1 ORDER BY avg(delay) DESC LIMIT 1`},
	{text: `SELECT destination FROM flights WHERE ` + toHubs + ` GROUP BY 1 ORDER BY avg(delay) DESC LIMIT 1`},
}

// flights is a database of flights with a scramble, and the exact answer to each of the flightQueries.
type flights struct {
	db           *abmq.DB
	rows         int64
	exact        []*abmq.Result
	exactSeconds []float64
}

// guarantee finds the share of the rows that each bounder reads, and its speed beside the exact query.
// It fails if an answer is wrong.
func (r *run) guarantee(ctx context.Context) error {
	if r.Flights == "" {
		return fault.New(fault.ErrOption, "it needs the flights: give --flights")
	}

	file := backend.String(r.Flights)
	script := fmt.Sprintf("CREATE TABLE flights AS SELECT f.* FROM %s f, range(%d)", file, r.Copies)
	return withDatabase(ctx, script, func(db *abmq.DB) error {
		f, err := newFlights(ctx, db)
		if err != nil {
			return err
		}
		return r.compareBounders(ctx, f)
	})
}

func newFlights(ctx context.Context, db *abmq.DB) (*flights, error) {
	scramble, err := db.CreateSample(ctx, abmq.SampleSpec{Table: "flights", Scramble: true})
	if err != nil {
		return nil, err
	}

	f := &flights{db: db, rows: scramble.Rows}
	for _, q := range flightQueries {
		res, seconds, err := timeQuery(ctx, db, q.text, abmq.WithMethod(abmq.Exact))
		if err != nil {
			return nil, err
		}
		f.exact = append(f.exact, res)
		f.exactSeconds = append(f.exactSeconds, seconds)
	}
	return f, nil
}

func (r *run) compareBounders(ctx context.Context, f *flights) error {
	var perQuery []column
	for i := range flightQueries {
		perQuery = append(perQuery, numberColumn(queryLabel(i+1), "%.3g"))
	}
	exact := r.report.addTable(fmt.Sprintf("Seconds of the exact query on %d flights", f.rows), perQuery...)
	exact.addRow(nil, f.exactSeconds...)

	columns := slices.Concat(
		[]column{textColumn("bounder"), textColumn("scan")},
		perQuery,
		[]column{plotColumn("geometric mean", "%.3g")})
	read := r.report.addTable("Percent of the rows read", columns...)
	faster := r.report.addTable("Times faster than the exact query", columns...)

	names := r.Bounders
	if len(names) == 0 {
		names = bounder.Names
	}
	for _, name := range names {
		for _, scan := range []string{"active", "passive"} {
			percents, speedups, err := f.measure(ctx, name, scan == "active")
			if err != nil {
				return err
			}
			read.addRow([]string{name, scan}, append(percents, geometricMean(percents))...)
			faster.addRow([]string{name, scan}, append(speedups, geometricMean(speedups))...)
		}
	}
	return nil
}

// measure returns, for each query, the percentage of the rows that a bounder reads and its speed-up.
func (f *flights) measure(ctx context.Context, name string, active bool) (percents, speedups []float64, err error) {
	for i, q := range flightQueries {
		res, seconds, err := timeQuery(ctx, f.db, q.text,
			abmq.WithMethod(abmq.Guaranteed), abmq.WithBounder(name), abmq.ActiveScanning(active), q.stop)
		if err == nil && !slices.EqualFunc(res.Rows, f.exact[i].Rows, rowHolds) {
			err = errors.New("the answer is wrong")
		}
		if err != nil {
			return nil, nil, fmt.Errorf("query %d, %s: %w", i+1, name, err)
		}

		percents = append(percents, 100*float64(res.Guarantee.RowsRead)/float64(f.rows))
		speedups = append(speedups, f.exactSeconds[i]/seconds)
	}
	return percents, speedups, nil
}

// rowHolds reports whether each value of a guaranteed row is the exact one, or bounds it up to rounding.
func rowHolds(row, exact abmq.Row) bool {
	return slices.EqualFunc(row.Values, exact.Values, func(got, want abmq.Value) bool {
		if got.Estimate == nil {
			return got.Plain == want.Plain
		}

		x := plain.Float(want.Plain)
		slack := relativeRounding * math.Abs(x)
		return *got.Estimate.Lower <= x+slack && x-slack <= *got.Estimate.Upper
	})
}
