package cli

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
)

func sampleCommand() *cobra.Command {
	return commandGroup("sample", "Make, list and drop stored samples",
		sampleCreateCommand(),
		sampleAdviseCommand(),
		sampleDeclareCommand(),
		sampleListCommand(),
		sampleRefreshCommand(),
		sampleAugmentCommand(),
		samplePullCommand(),
		sampleDropCommand(),
	)
}

// makeSample runs work with its progress shown, and then says what the sample holds, as in "created sample ...".
func makeSample(ctx context.Context, verb string, work func(context.Context) (abmq.Sample, error)) error {
	s, err := withProgress(ctx, work)
	if err != nil {
		return err
	}

	printf(stdout, "%s sample %s: %d of the %d rows of %s", verb, s.Name, s.Rows, s.Population, s.Table)
	if s.Units != s.Rows {
		printf(stdout, ", in %d clusters", s.Units)
	}
	printf(stdout, "\n")
	return nil
}

func sampleCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create TABLE",
		Short: "Draw and store a sample",
		Args:  cobra.ExactArgs(1),
		Example: `  abmq sample create --db shop.duckdb orders --rate 1%
  abmq sample create --db shop.duckdb orders --rate 1% --stratify region
  abmq sample create --db shop.duckdb orders --rate 5% --cluster customer_id
  abmq sample create --db shop.duckdb orders --rate 1% --join 'JOIN customers ON customer_id = id'
  abmq sample create --db shop.duckdb orders --scramble
  abmq sample create --db postgres://host/shop orders --rate 1% --append-key id`,
	}
	d := databaseFlags(cmd, changing)

	var spec abmq.SampleSpec
	f := cmd.Flags()
	f.Var((*rate)(&spec.Rate), "rate", "share of the rows or clusters, such as 1%")
	f.Int64Var(&spec.Rows, "rows", 0, "number of rows")
	f.StringSliceVar(&spec.Stratify, "stratify", nil, "give each value of these `columns` an equal share")
	f.StringSliceVar(&spec.Cluster, "cluster", nil, "draw values of these `columns`, each with all its rows")
	f.StringVar(&spec.Join, "join", "", "store each row with its matches under these `joins`")
	f.StringVar(&spec.AppendKey, "append-key", "",
		"on a server, the `column` in which new rows have larger values than all before them")
	f.StringVar(&spec.Name, "name", "", "name of the sample (default like orders_1pct)")
	f.Int64Var(&spec.Seed, "seed", 0, "seed of the draw")
	f.BoolVar(&spec.Scramble, "scramble", false,
		"store all rows shuffled, for --guarantee; --stratify then names the columns to index")
	cmd.MarkFlagsOneRequired("rate", "rows", "scramble")

	cmd.RunE = d.action(func(ctx context.Context, db *abmq.DB, args []string) error {
		spec.Table = args[0]
		return makeSample(ctx, "created", func(ctx context.Context) (abmq.Sample, error) {
			return db.CreateSample(ctx, spec)
		})
	})
	return cmd
}

func sampleDeclareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "declare TABLE",
		Short: "Record that a table is already a sample",
		Args:  cobra.ExactArgs(1),
		Example: `  abmq sample declare --db poll.duckdb answers --population 250000
  abmq sample declare --db poll.duckdb schools --weight pw --stratify type --cluster district`,
	}
	d := databaseFlags(cmd, changing)

	var spec abmq.DeclareSpec
	f := cmd.Flags()
	f.Int64Var(&spec.Population, "population", 0, "`rows` of the population, from which all rows were drawn alike")
	f.StringVar(&spec.Weight, "weight", "", "`column` with the rows that each row stands for")
	f.StringSliceVar(&spec.Stratify, "stratify", nil, "`columns` of the strata")
	f.StringSliceVar(&spec.Cluster, "cluster", nil, "`columns` of the clusters within a stratum")
	f.StringVar(&spec.Name, "name", "", "name of the sample (default the table's)")
	cmd.MarkFlagsOneRequired("population", "weight")

	cmd.RunE = d.action(func(ctx context.Context, db *abmq.DB, args []string) error {
		spec.Table = args[0]
		return makeSample(ctx, "declared", func(ctx context.Context) (abmq.Sample, error) {
			return db.DeclareSample(ctx, spec)
		})
	})
	return cmd
}

func sampleRefreshCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "refresh [NAME...]",
		Short:   "Bring samples up to their tables' present rows (default all)",
		Example: "  abmq sample refresh --db shop.duckdb orders_1pct",
	}
	d := databaseFlags(cmd, changing)

	cmd.RunE = d.action(refreshSamples)
	return cmd
}

// refreshSamples refreshes the named samples, or all if there is no name. It stops at the first that fails.
func refreshSamples(ctx context.Context, db *abmq.DB, names []string) error {
	all, err := db.Samples(ctx)
	if err != nil {
		return err
	}
	if len(names) == 0 {
		names = sampleNames(all)
	}
	if len(names) == 0 {
		printf(os.Stderr, "note: there are no samples to refresh\n")
	}

	for _, name := range names {
		refresh := func(ctx context.Context) (abmq.Sample, error) { return db.RefreshSample(ctx, name) }
		if err := makeSample(ctx, "refreshed", refresh); err != nil {
			return err
		}
	}
	return nil
}

func sampleNames(samples []abmq.Sample) []string {
	var names []string
	for _, s := range samples {
		names = append(names, s.Name)
	}
	return names
}

func sampleAugmentCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "augment NAME",
		Short:   "Store the counts that --method ta needs for a sample or a resampled table",
		Args:    cobra.ExactArgs(1),
		Example: "  abmq sample augment --db shop.duckdb orders_1pct --trials 1000",
	}
	d := databaseFlags(cmd, changing)
	trials := cmd.Flags().Int("trials", defaultTrials, "resamples")
	seed := cmd.Flags().Int64("seed", defaultSeed, "seed of the simulation")

	cmd.RunE = d.action(func(ctx context.Context, db *abmq.DB, args []string) error {
		name := args[0]
		size, err := withProgress(ctx, func(ctx context.Context) (int64, error) {
			return db.Augment(ctx, name, abmq.Trials(*trials), abmq.Seed(*seed))
		})
		if err != nil {
			return err
		}

		printf(stdout, "stored %d trials of %s in %d bytes\n", *trials, name, size)
		return nil
	})
	return cmd
}

func samplePullCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "pull NAME",
		Short:   "Copy a server's sample into a DuckDB file",
		Args:    cobra.ExactArgs(1),
		Example: "  abmq sample pull --db postgres://host/shop orders_1pct --into shop.duckdb --with regions",
	}
	from := databaseFlags(cmd, reading)
	into := &database{access: creating}

	var spec abmq.PullSpec
	cmd.Flags().StringVar(&into.path, "into", "", "DuckDB `file` that gets the sample")
	cmd.Flags().StringSliceVar(&spec.Tables, "with", nil, "small `tables` to copy whole")
	_ = cmd.MarkFlagRequired("into") // It fails only for an unknown flag.

	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		spec.Sample = args[0]
		return pullSample(cmd.Context(), from, into, spec)
	})
	return cmd
}

func pullSample(ctx context.Context, from, into *database, spec abmq.PullSpec) error {
	if into.path == "" {
		return fault.New(fault.ErrOption, "--into is empty: name the DuckDB file that gets the sample")
	}
	if err := checkDatabaseUnread("--into", into.path, databaseSources(from.address())); err != nil {
		return err
	}

	return from.with(ctx, func(origin *abmq.DB) error {
		return into.with(ctx, func(target *abmq.DB) error {
			return makeSample(ctx, "pulled", func(ctx context.Context) (abmq.Sample, error) {
				return target.PullSample(ctx, origin, spec)
			})
		})
	})
}

func sampleDropCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "drop NAME",
		Short:   "Remove a stored sample",
		Args:    cobra.ExactArgs(1),
		Example: "  abmq sample drop --db shop.duckdb orders_1pct",
	}
	d := databaseFlags(cmd, changing)

	cmd.RunE = d.action(func(ctx context.Context, db *abmq.DB, args []string) error {
		return db.DropSample(ctx, args[0])
	})
	return cmd
}
