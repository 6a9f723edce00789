package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/output/render"
)

// demoQueries each have one key, first, and sort by it.
var demoQueries = []string{
	`SELECT l_shipmode, count(*) AS items, sum(l_extendedprice * (1 - l_discount)) AS revenue
FROM lineitem GROUP BY 1 ORDER BY 1`,
	`SELECT l_returnflag, avg(l_receiptdate - l_shipdate) AS days, corr(l_quantity, l_extendedprice) AS corr
FROM lineitem GROUP BY 1 ORDER BY 1`,
	`SELECT p_mfgr, 100 * sum(l_extendedprice * l_discount) / sum(l_extendedprice) AS discount_pct
FROM lineitem JOIN part ON p_partkey = l_partkey GROUP BY 1 ORDER BY 1`,
}

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "demo", Short: "Estimate from a sample of generated data, beside the exact answers", Args: cobra.NoArgs, Example: "  abmq demo"}
	scale := cmd.Flags().Float64("sf", 1, "TPC-H scale factor")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		db, err := abmq.Open(cmd.Context(), "")
		if err != nil {
			return err
		}
		return errors.Join(demo(cmd, db, *scale), db.Close())
	})
	return cmd
}

func demo(cmd *cobra.Command, db *abmq.DB, scale float64) error {
	ctx := cmd.Context()
	say(cmd.ErrOrStderr(), "Generating TPC-H data at scale factor %v, and sampling 1%% of lineitem...\n", scale)
	if err := db.GenerateTPCH(ctx, scale); err != nil {
		return err
	}
	if _, err := db.CreateSample(ctx, abmq.SampleSpec{Table: "lineitem", Rate: 0.01}); err != nil {
		return err
	}
	for _, query := range demoQueries {
		var estimated, exact *abmq.Result
		for range 2 { // The first round warms the caches.
			var err error
			if estimated, err = db.Query(ctx, query, abmq.WithMethod(abmq.Analytic)); err != nil {
				return err
			}
			if exact, err = db.Query(ctx, query, abmq.WithMethod(abmq.Exact)); err != nil {
				return err
			}
		}
		warn(estimated)
		say(cmd.OutOrStdout(), "\n%s\n\n%s\n%s\n%s\n", query, beside(estimated, exact), render.Footer(estimated), render.Footer(exact))
	}
	say(cmd.OutOrStdout(), "\nAbout one 95%% interval in twenty should miss. Times are derived from TPC-H data and not comparable to official results.\n")
	return nil
}

// beside tabulates each estimate with the exact value.
func beside(estimated, exact *abmq.Result) string {
	truth := map[string][]abmq.Value{}
	for _, row := range exact.Rows {
		truth[fmt.Sprint(row.Values[0].Plain)] = row.Values
	}
	rows := [][]string{{estimated.Columns[0].Name, "column", "estimate", "95% interval", "exact", "covered"}}
	for i := 1; i < len(estimated.Columns); i++ {
		for _, row := range estimated.Rows {
			key, e := fmt.Sprint(row.Values[0].Plain), row.Values[i].Estimate
			value, covered := plain.Float(truth[key][i].Plain), "no"
			if e.Lower != nil && e.Upper != nil && *e.Lower <= value && value <= *e.Upper {
				covered = "yes"
			}
			rows = append(rows, []string{
				key, estimated.Columns[i].Name, render.Value(e), render.Interval(e), render.Value(&abmq.Estimate{Value: &value, StdError: e.StdError}), covered,
			})
		}
	}
	return render.Grid(rows, []bool{false, false, true, false, true, false})
}
