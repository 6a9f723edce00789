package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/output/render"
)

// demoQueries each group by their first column, and sort by it.
var demoQueries = []string{
	`SELECT l_shipmode, count(*) AS items, sum(l_extendedprice * (1 - l_discount)) AS revenue
FROM lineitem GROUP BY 1 ORDER BY 1`,
	`SELECT l_returnflag, avg(l_receiptdate - l_shipdate) AS days, corr(l_quantity, l_extendedprice) AS corr
FROM lineitem GROUP BY 1 ORDER BY 1`,
	`SELECT p_mfgr, 100 * sum(l_extendedprice * l_discount) / sum(l_extendedprice) AS discount_pct
FROM lineitem JOIN part ON p_partkey = l_partkey GROUP BY 1 ORDER BY 1`,
}

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Estimate from a sample of generated data, beside the exact answers",
		Args:    cobra.NoArgs,
		Example: "  abmq demo",
	}
	scale := cmd.Flags().Float64("sf", 1, "TPC-H scale factor")

	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		db, err := abmq.Open(cmd.Context(), "")
		if err != nil {
			return err
		}
		return errors.Join(demo(cmd.Context(), db, *scale), db.Close())
	})
	return cmd
}

func demo(ctx context.Context, db *abmq.DB, scale float64) error {
	printf(os.Stderr, "Generating TPC-H data at scale factor %v, and sampling 1%% of lineitem...\n", scale)
	if err := db.GenerateTPCH(ctx, scale); err != nil {
		return err
	}
	if _, err := db.CreateSample(ctx, abmq.SampleSpec{Table: "lineitem", Rate: 0.01}); err != nil {
		return err
	}

	for _, sql := range demoQueries {
		if err := showDemoQuery(ctx, db, sql); err != nil {
			return err
		}
	}

	printf(stdout, "\nAbout one 95%% interval in twenty should miss. "+
		"Times are derived from TPC-H data and not comparable to official results.\n")
	return nil
}

func showDemoQuery(ctx context.Context, db *abmq.DB, sql string) error {
	// A first round warms the caches.
	if _, _, err := answerBothWays(ctx, db, sql); err != nil {
		return err
	}
	estimated, exact, err := answerBothWays(ctx, db, sql)
	if err != nil {
		return err
	}

	printWarnings(estimated)
	table := coverageTable(estimated, exact)
	printf(stdout, "\n%s\n\n%s\n%s\n%s\n", sql, table, render.Footer(estimated), render.Footer(exact))
	return nil
}

func answerBothWays(ctx context.Context, db *abmq.DB, sql string) (estimated, exact *abmq.Result, err error) {
	estimated, err = db.Query(ctx, sql, abmq.WithMethod(abmq.Analytic))
	if err != nil {
		return nil, nil, err
	}
	exact, err = db.Query(ctx, sql, abmq.WithMethod(abmq.Exact))
	return estimated, exact, err
}

// coverageTable lists each estimate with the exact value, and says whether its interval covers that.
func coverageTable(estimated, exact *abmq.Result) string {
	groupOf := func(row abmq.Row) string { return fmt.Sprint(row.Values[0].Plain) }

	exactValues := map[string][]abmq.Value{}
	for _, row := range exact.Rows {
		exactValues[groupOf(row)] = row.Values
	}

	rows := [][]string{{estimated.Columns[0].Name, "column", "estimate", "95% interval", "exact", "covered"}}
	alignRight := []bool{false, false, true, false, true, false}
	for i := 1; i < len(estimated.Columns); i++ {
		for _, row := range estimated.Rows {
			group := groupOf(row)
			truth := plain.Float(exactValues[group][i].Plain)
			rows = append(rows, coverageRow(group, estimated.Columns[i].Name, row.Values[i].Estimate, truth))
		}
	}
	return render.Grid(rows, alignRight)
}

func coverageRow(group, column string, e *abmq.Estimate, truth float64) []string {
	covered := "no"
	if e.Lower != nil && e.Upper != nil && *e.Lower <= truth && truth <= *e.Upper {
		covered = "yes"
	}

	// With the estimate's standard error, the exact value is rounded alike.
	exact := &abmq.Estimate{Value: &truth, StdError: e.StdError}
	return []string{group, column, render.Value(e), render.Interval(e), render.Value(exact), covered}
}
