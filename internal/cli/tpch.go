package cli

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/findings"
	"github.com/abmq/abmq/tpch"
)

func tpchCommand() *cobra.Command {
	gen := &cobra.Command{Use: "gen", Short: "Generate the TPC-H tables", Args: cobra.NoArgs, Example: "  abmq tpch gen --db tpch.duckdb --sf 1"}
	d := databaseFlags(gen, creating)
	scale := gen.Flags().Float64("sf", 1, "scale factor")
	gen.RunE = action(func(cmd *cobra.Command, _ []string) error {
		return d.with(cmd.Context(), func(db *abmq.DB) error { return db.GenerateTPCH(cmd.Context(), *scale) })
	})

	return group("tpch", "Generate TPC-H data and run the benchmark", gen, benchCommand())
}

func benchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "bench", Short: "Measure speed and accuracy", Args: cobra.NoArgs,
		Example: "  abmq tpch bench --quick\n  abmq tpch bench --format html -o bench.html\n  abmq tpch bench --experiment coverage,groups",
	}
	var cfg tpch.Config
	var format string
	var file output
	f := cmd.Flags()
	names := f.StringSlice("experiment", tpch.Usual, "`names` among "+strings.Join(tpch.Names, ", "))
	f.BoolVar(&cfg.Quick, "quick", false, "make all sizes small and leave out exact, to end within two minutes")
	f.Float64Var(&cfg.Scale, "sf", 0, "scale factor, of which the experiment exact takes ten times (default 1, and 0.1 for coverage)")
	f.Var((*rate)(&cfg.Rate), "rate", "share of each sampled table (default 10%)")
	f.IntVar(&cfg.Trials, "trials", 0, "trials of a bootstrap (default 1000)")
	f.IntVar(&cfg.TimedTrials, "timed-trials", 0, "naive trials to run, whose time is scaled up (default 20)")
	f.IntVar(&cfg.Repeats, "repeats", 0, "runs of each query to take the median of (default 21)")
	f.IntSliceVar(&cfg.Queries, "queries", nil, "numbers of the queries to run (default all)")
	f.IntVar(&cfg.Samples, "samples", 0, "samples to draw of each design (default 200)")
	f.StringVar(&cfg.Flights, "flights", "", "`file` of flights, for guarantee, or for coverage in place of TPC-H")
	f.IntVar(&cfg.Copies, "copies", 0, "copies of the flights, for guarantee (default 50)")
	f.StringSliceVar(&cfg.Bounders, "bounders", nil, "bounders, for guarantee (default all)")
	f.StringVar(&cfg.Address, "db", "", "`database` that keeps the tables of the experiments server and exact")
	f.StringVarP((*string)(&file), "output", "o", "", "write the report to this `file`")
	format = "table"
	f.Var(choice{&format, slices.Sorted(maps.Keys(findings.Formats))}, "format", "one of table, json, html")
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		if cfg.Quick && !f.Changed("experiment") { // On small tables the exact query is as fast as any.
			*names = slices.DeleteFunc(slices.Clone(*names), func(name string) bool { return name == "exact" })
		}
		if len(*names) == 0 {
			return fault.New(fault.ErrOption, "there is no experiment to run: name some among %s", strings.Join(tpch.Names, ", "))
		}
		if err := checkBenchFiles(cmd.Context(), cfg, file); err != nil {
			return err
		}

		cfg.Program, _ = os.Executable() // Without it, no memory is measured.
		report, err := watched(cmd.Context(), func(ctx context.Context) (*findings.Report, error) { return tpch.Run(ctx, *names, cfg) })
		if report == nil || len(report.Tables) == 0 {
			return cmp.Or(err, fault.New(fault.ErrData, "the experiments gave nothing to report: check --experiment and --queries"))
		}

		out, unwritten := findings.Formats[format](report)
		if unwritten == nil {
			unwritten = file.write(out)
		}
		return errors.Join(err, unwritten)
	})
	return cmd
}

// checkBenchFiles returns an error if the report could not be written, or it or the database would overwrite a source.
func checkBenchFiles(ctx context.Context, cfg tpch.Config, report output) error {
	flights, err := flightSources(ctx, cfg.Flights)
	if err != nil {
		return err
	}
	if err := checkDatabaseUnread("--db", cfg.Address, flights); err != nil {
		return err
	}
	return report.check(append(flights, databaseSources(cfg.Address)...))
}

// flightSources returns the files of --flights, which one experiment loads and another reads in SQL.
func flightSources(ctx context.Context, pattern string) ([]source, error) {
	const role = "a file of --flights"
	if pattern == "" {
		return nil, nil
	}

	db, err := abmq.Open(ctx, "", abmq.AllowFiles())
	if err != nil {
		return nil, err
	}
	sources := append(dataSources(role, pattern), globSources(ctx, db, role, pattern)...)
	return sources, db.Close()
}
