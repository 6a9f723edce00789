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

func queryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "query SQL",
		Short: "Answer a SELECT, with error bars",
		Example: `  abmq query --db shop.duckdb "SELECT region, sum(total) FROM orders GROUP BY region"
  abmq query --table t=survey.csv --resample t "SELECT avg(income) FROM t"
  abmq query --db shop.duckdb --simultaneous all --format html -o report.html -f regions.sql
  abmq query --db shop.duckdb --guarantee --error 1% "SELECT avg(total) FROM orders"`,
	}
	return sqlCommand(cmd, query)
}

func query(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	res, queryErr := runQuery(ctx, db, s, style.SQL)
	if res == nil {
		return nil, queryErr
	}

	printWarnings(res)
	if promises := render.Promises(res); s.format == "csv" && promises != nil { // CSV has no place for them.
		printf(os.Stderr, "%s\n", strings.Join(promises, "\n"))
	}

	out, renderErr := render.Formats[s.format].Result(res, style)
	return out, cmp.Or(renderErr, queryErr)
}

// runQuery runs a query in view of the user. Only a guaranteed one can return both a result and an error.
func runQuery(ctx context.Context, db *abmq.DB, s *settings, sql string) (*abmq.Result, error) {
	if s.guaranteed() {
		return streamBounds(ctx, db, sql, s.options())
	}
	return withProgress(ctx, func(ctx context.Context) (*abmq.Result, error) {
		return db.Query(ctx, sql, s.options()...)
	})
}

// streamBounds runs a guaranteed query, and shows on a terminal how its bounds narrow.
// If it is cut short, it returns the last bounds with the error, since they still hold.
func streamBounds(ctx context.Context, db *abmq.DB, sql string, opts []abmq.Option) (*abmq.Result, error) {
	live := newLiveTable(os.Stderr)
	if live == nil {
		var stop func()
		ctx, stop = showProgress(ctx, os.Stderr)
		defer stop()
	}
	defer live.clear()

	var last *abmq.Result
	for res, err := range db.Stream(ctx, sql, opts...) {
		if err != nil {
			if ctx.Err() != nil {
				return last, err
			}
			return nil, err
		}

		last = res
		if !res.Guarantee.Settled {
			live.show(res)
		}
	}
	return last, nil
}

// printWarnings prints a result's warnings, and the reason for its method if it gives one.
func printWarnings(res *abmq.Result) {
	for _, w := range res.Warnings {
		printf(os.Stderr, "warning (%s): %s\n", w.Code, w.Message)
	}
	if res.Reason != "" && res.Method != abmq.Exact {
		printf(os.Stderr, "note: answered by %s, since %s\n", res.Method, res.Reason)
	}
}

func compareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "compare SQL",
		Short:   "Set the analytic answer beside a simulated bootstrap",
		Example: `  abmq compare --db shop.duckdb --trials 2000 "SELECT avg(total) FROM orders"`,
	}
	return sqlCommand(cmd, compare)
}

func compare(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	simulation := cmp.Or(abmq.Method(s.against), abmq.Auto)
	opts := append(s.options(), abmq.WithMethod(simulation))

	comparison, err := withProgress(ctx, func(ctx context.Context) (*abmq.Comparison, error) {
		return db.Compare(ctx, style.SQL, opts...)
	})
	if err != nil {
		return nil, err
	}

	printWarnings(comparison.Analytic)
	return render.Formats[s.format].Comparison(comparison, style)
}

func diagnoseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "diagnose SQL",
		Short:   "Test whether the bootstrap works for a query on its sample",
		Example: `  abmq diagnose --table t=survey.csv --resample t "SELECT avg(income), max(income) FROM t"`,
	}
	return sqlCommand(cmd, diagnose)
}

func diagnose(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	diagnosis, err := withProgress(ctx, func(ctx context.Context) (*abmq.Diagnosis, error) {
		return db.Diagnose(ctx, style.SQL, s.options()...)
	})
	if err != nil {
		return nil, err
	}
	return render.Formats[s.format].Diagnosis(diagnosis, style)
}
