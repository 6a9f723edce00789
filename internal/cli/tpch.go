package cli

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/tpch"
)

// reportFormats holds the ways to write a benchmark's report.
var reportFormats = map[string]func(*tpch.Report, io.Writer) error{
	"table": (*tpch.Report).WriteText,
	"json":  (*tpch.Report).WriteJSON,
	"html":  (*tpch.Report).WriteHTML,
}

func tpchCommand() *cobra.Command {
	return commandGroup("tpch", "Generate TPC-H data and run the benchmark", tpchGenCommand(), tpchBenchCommand())
}

func tpchGenCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "gen",
		Short:   "Generate the TPC-H tables",
		Args:    cobra.NoArgs,
		Example: "  abmq tpch gen --db tpch.duckdb --sf 1",
	}
	d := databaseFlags(cmd, creating)
	scale := cmd.Flags().Float64("sf", 1, "scale factor")

	cmd.RunE = d.action(func(ctx context.Context, db *abmq.DB, _ []string) error {
		return db.GenerateTPCH(ctx, *scale)
	})
	return cmd
}

// benchmark holds the flags of `abmq tpch bench`.
type benchmark struct {
	experiments []string
	config      tpch.Config
	format      string
	file        output
}

func tpchBenchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure speed and accuracy",
		Args:  cobra.NoArgs,
		Example: "  abmq tpch bench --quick\n" +
			"  abmq tpch bench --experiment everyday --db events.duckdb\n" +
			"  abmq tpch bench --format html -o bench.html\n" +
			"  abmq tpch bench --experiment coverage,groups",
	}
	b := benchmarkFlags(cmd)

	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		if b.config.Quick && !cmd.Flags().Changed("experiment") { // On small tables the exact query is as fast as any.
			b.experiments = slices.DeleteFunc(b.experiments, func(name string) bool { return name == "exact" })
		}
		return b.run(cmd.Context())
	})
	return cmd
}

func benchmarkFlags(cmd *cobra.Command) *benchmark {
	b := &benchmark{format: "table"}
	cfg := &b.config
	f := cmd.Flags()

	f.StringSliceVar(&b.experiments, "experiment", tpch.DefaultExperiments(),
		"`names` among "+strings.Join(tpch.Experiments(), ", "))
	f.BoolVar(&cfg.Quick, "quick", false, "make all sizes small and leave out exact, to end within two minutes")
	f.Float64Var(&cfg.Scale, "sf", 0,
		"scale factor: 1 is 20 million events, and exact takes ten times as much (default 1, and 0.1 for coverage)")
	f.Var((*rate)(&cfg.Rate), "rate", "share of each sampled table (default 10%, and 1% for everyday)")
	f.IntVar(&cfg.Trials, "trials", 0, "trials of a bootstrap (default 1000)")
	f.IntVar(&cfg.TimedTrials, "timed-trials", 0, "naive trials to run, whose time is scaled up (default 20)")
	f.IntVar(&cfg.Repeats, "repeats", 0, "runs of each query to take the median of (default 21)")
	f.IntSliceVar(&cfg.Queries, "queries", nil, "numbers of the TPC-H queries to run (default all)")
	f.StringSliceVar(&cfg.QueryNames, "query-names", nil, "`names` of the everyday queries to run (default all)")
	f.IntVar(&cfg.Samples, "samples", 0, "samples to draw of each design (default 200)")
	f.StringVar(&cfg.Flights, "flights", "", "`file` of flights, for guarantee, or for coverage in place of TPC-H")
	f.IntVar(&cfg.Copies, "copies", 0, "copies of the flights, for guarantee (default 50)")
	f.StringSliceVar(&cfg.Bounders, "bounders", nil, "bounders, for guarantee (default all)")
	f.StringVar(&cfg.Bare, "bare", "", "bare DuckDB `program`, for commands (default built from the source with go)")
	f.StringVar(&cfg.Address, "db", "", "`database` that keeps the tables of everyday, commands, exact and server")

	f.StringVarP((*string)(&b.file), "output", "o", "", "write the report to this `file`")
	f.Var(choice{&b.format, slices.Sorted(maps.Keys(reportFormats))}, "format", "one of table, json, html")
	return b
}

// run runs the experiments. If one fails, it still writes what was measured until then.
func (b *benchmark) run(ctx context.Context) error {
	if len(b.experiments) == 0 {
		names := strings.Join(tpch.Experiments(), ", ")
		return fault.New(fault.ErrOption, "there is no experiment to run: name some among %s", names)
	}
	if err := checkBenchFiles(ctx, b.config, b.file); err != nil {
		return err
	}

	b.config.Program, _ = os.Executable() // Without it, no memory is measured.
	report, err := withProgress(ctx, func(ctx context.Context) (*tpch.Report, error) {
		return tpch.Run(ctx, b.experiments, b.config)
	})
	if report == nil || report.Empty() {
		const nothing = "the experiments gave nothing to report: check --experiment and --queries"
		return cmp.Or(err, fault.New(fault.ErrData, nothing))
	}
	return errors.Join(err, b.write(report))
}

func (b *benchmark) write(report *tpch.Report) error {
	var out bytes.Buffer
	if err := reportFormats[b.format](report, &out); err != nil {
		return err
	}
	return b.file.write(out.Bytes())
}

// checkBenchFiles returns an error if the report could not be written, or if it or the database would overwrite
// a source.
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
