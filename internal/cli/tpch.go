package cli

import (
	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/tpch"
)

func tpchCommand() *cobra.Command {
	gen := &cobra.Command{Use: "gen", Short: "Generate the TPC-H tables", Args: cobra.NoArgs, Example: "  abmq tpch gen --db tpch.duckdb --sf 1"}
	d := databaseFlags(gen, creating)
	scale := gen.Flags().Float64("sf", 1, "scale factor")
	gen.RunE = action(func(cmd *cobra.Command, _ []string) error {
		return d.with(cmd.Context(), func(db *abmq.DB) error { return db.GenerateTPCH(cmd.Context(), *scale) })
	})

	bench := &cobra.Command{
		Use: "bench", Short: "Time the analytic method against the plain query and the naive bootstrap", Args: cobra.NoArgs,
		Example: "  abmq tpch bench --timed-trials 20",
	}
	cfg := tpch.BenchConfig{Rate: 0.1}
	bench.Flags().Float64Var(&cfg.Scale, "sf", 1, "scale factor")
	bench.Flags().Var((*rate)(&cfg.Rate), "rate", "share of lineitem in the sample")
	bench.Flags().IntVar(&cfg.Trials, "trials", 1000, "trials of the naive bootstrap")
	bench.Flags().IntVar(&cfg.TimedTrials, "timed-trials", 0, "run only this many trials, and scale their time up")
	bench.Flags().IntVar(&cfg.Repeats, "repeats", 21, "runs of each query to take the median of")
	bench.RunE = action(func(cmd *cobra.Command, _ []string) error { return tpch.Bench(cmd.Context(), cmd.OutOrStdout(), cfg) })
	return group("tpch", "Generate TPC-H data and run the benchmark", gen, bench)
}
