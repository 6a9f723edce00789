package cli

import (
	"cmp"
	"context"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/render"
)

// verb is something to do with the SQL of a style. After an error, its output is nil or what still holds.
type verb func(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error)

func queryCommand() *cobra.Command {
	return serve(&cobra.Command{
		Use: "query SQL", Short: "Answer a SELECT, with error bars",
		Example: `  abmq query --db shop.duckdb "SELECT region, sum(total) FROM orders GROUP BY region"
  abmq query --table t=survey.csv --resample t "SELECT avg(income) FROM t"
  abmq query --db shop.duckdb --simultaneous all --format html -o report.html -f regions.sql
  abmq query --db shop.duckdb --guarantee --error 1% "SELECT avg(total) FROM orders"`,
	}, query)
}

func compareCommand() *cobra.Command {
	return serve(&cobra.Command{
		Use: "compare SQL", Short: "Set the analytic answer beside a simulated bootstrap",
		Example: `  abmq compare --db shop.duckdb --trials 2000 "SELECT avg(total) FROM orders"`,
	}, compare)
}

func diagnoseCommand() *cobra.Command {
	return serve(&cobra.Command{
		Use: "diagnose SQL", Short: "Test whether the bootstrap works for a query on its sample",
		Example: `  abmq diagnose --table t=survey.csv --resample t "SELECT avg(income), max(income) FROM t"`,
	}, diagnose)
}

func warn(res *abmq.Result) {
	for _, w := range res.Warnings {
		say(os.Stderr, "warning (%s): %s\n", w.Code, w.Message)
	}
	if res.Reason != "" && res.Method != abmq.Exact {
		say(os.Stderr, "note: answered by %s, since %s\n", res.Method, res.Reason)
	}
}

func query(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	var res *abmq.Result
	var err error
	if s.guaranteed() {
		res, err = follow(ctx, db, style.SQL, s.options())
	} else {
		res, err = watched(ctx, func(ctx context.Context) (*abmq.Result, error) { return db.Query(ctx, style.SQL, s.options()...) })
	}
	if res == nil {
		return nil, err
	}
	warn(res)
	if promises := render.Promises(res); s.format == "csv" && promises != nil {
		say(os.Stderr, "%s\n", strings.Join(promises, "\n"))
	}
	out, failed := render.Formats[s.format].Result(res, style)
	return out, cmp.Or(failed, err)
}

// follow runs a guaranteed query in view of the user. If it is cut short, it returns the last bounds with the error.
func follow(ctx context.Context, db *abmq.DB, sql string, opts []abmq.Option) (last *abmq.Result, _ error) {
	live := newScreen(os.Stderr)
	if live == nil {
		var stop func()
		ctx, stop = showProgress(ctx, os.Stderr)
		defer stop()
	}
	defer live.clear()
	for res, err := range db.Stream(ctx, sql, opts...) {
		if err != nil && ctx.Err() == nil {
			return nil, err
		} else if err != nil {
			return last, err
		}
		if last = res; !res.Guarantee.Settled {
			live.show(res)
		}
	}
	return last, nil
}

func compare(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	opts := append(s.options(), abmq.WithMethod(cmp.Or(abmq.Method(s.against), abmq.Auto)))
	c, err := watched(ctx, func(ctx context.Context) (*abmq.Comparison, error) { return db.Compare(ctx, style.SQL, opts...) })
	if err != nil {
		return nil, err
	}
	warn(c.Analytic)
	return render.Formats[s.format].Comparison(c, style)
}

func diagnose(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	d, err := watched(ctx, func(ctx context.Context) (*abmq.Diagnosis, error) { return db.Diagnose(ctx, style.SQL, s.options()...) })
	if err != nil {
		return nil, err
	}
	return render.Formats[s.format].Diagnosis(d, style)
}
