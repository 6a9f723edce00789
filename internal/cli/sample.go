package cli

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/render"
)

// rate is a flag that takes a percentage or a fraction.
type rate float64

func (r *rate) Type() string   { return "rate" }
func (r *rate) String() string { return fmt.Sprint(float64(*r)) }

func (r *rate) Set(text string) error {
	number, percent := strings.CutSuffix(text, "%")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		value /= 100
	}
	if err != nil || !(value > 0 && value <= 1) {
		return fmt.Errorf("write a share above 0 and up to 100%%, like 1%% or 0.01")
	}
	*r = rate(value)
	return nil
}

func sampleCommand() *cobra.Command {
	return group("sample", "Make, list and drop stored samples",
		sampleCreate(), sampleDeclare(), sampleList(), sampleRefresh(), sampleAugment(), samplePull(), sampleDrop())
}

// announce makes a sample with its progress shown, and then says what it holds.
func announce(cmd *cobra.Command, verb string, work func(context.Context) (abmq.Sample, error)) error {
	s, err := watched(cmd.Context(), work)
	if err != nil {
		return err
	}
	say(cmd.OutOrStdout(), "%s sample %s: %d of the %d rows of %s", verb, s.Name, s.Rows, s.Population, s.Table)
	if s.Units != s.Rows {
		say(cmd.OutOrStdout(), ", in %d clusters", s.Units)
	}
	say(cmd.OutOrStdout(), "\n")
	return nil
}

func sampleCreate() *cobra.Command {
	cmd := &cobra.Command{
		Use: "create TABLE", Short: "Draw and store a sample", Args: cobra.ExactArgs(1),
		Example: `  abmq sample create --db shop.duckdb orders --rate 1%
  abmq sample create --db shop.duckdb orders --rate 1% --stratify region
  abmq sample create --db shop.duckdb orders --rate 5% --cluster customer_id
  abmq sample create --db shop.duckdb orders --rate 1% --join 'JOIN customers ON customer_id = id'
  abmq sample create --db shop.duckdb orders --scramble`,
	}
	d := databaseFlags(cmd, changing)
	var spec abmq.SampleSpec
	cmd.Flags().Var((*rate)(&spec.Rate), "rate", "share of the rows or clusters, such as 1%")
	cmd.Flags().Int64Var(&spec.Rows, "rows", 0, "number of rows")
	cmd.Flags().StringSliceVar(&spec.Stratify, "stratify", nil, "give each value of these `columns` an equal share")
	cmd.Flags().StringSliceVar(&spec.Cluster, "cluster", nil, "draw values of these `columns`, each with all its rows")
	cmd.Flags().StringVar(&spec.Join, "join", "", "store each row with its matches under these `joins`")
	cmd.Flags().StringVar(&spec.Name, "name", "", "name of the sample (default like orders_1pct)")
	cmd.Flags().Int64Var(&spec.Seed, "seed", 0, "seed of the draw")
	cmd.Flags().BoolVar(&spec.Scramble, "scramble", false, "store all rows shuffled, for --guarantee; --stratify then names the columns to index")
	cmd.MarkFlagsOneRequired("rate", "rows", "scramble")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		spec.Table = args[0]
		return d.with(cmd.Context(), func(db *abmq.DB) error {
			return announce(cmd, "created", func(ctx context.Context) (abmq.Sample, error) { return db.CreateSample(ctx, spec) })
		})
	})
	return cmd
}

func sampleDeclare() *cobra.Command {
	cmd := &cobra.Command{
		Use: "declare TABLE", Short: "Record that a table is already a sample", Args: cobra.ExactArgs(1),
		Example: `  abmq sample declare --db poll.duckdb answers --population 250000
  abmq sample declare --db poll.duckdb schools --weight pw --stratify type --cluster district`,
	}
	d := databaseFlags(cmd, changing)
	var spec abmq.DeclareSpec
	cmd.Flags().Int64Var(&spec.Population, "population", 0, "`rows` of the population, from which all rows were drawn alike")
	cmd.Flags().StringVar(&spec.Weight, "weight", "", "`column` with the rows that each row stands for")
	cmd.Flags().StringSliceVar(&spec.Stratify, "stratify", nil, "`columns` of the strata")
	cmd.Flags().StringSliceVar(&spec.Cluster, "cluster", nil, "`columns` of the clusters within a stratum")
	cmd.Flags().StringVar(&spec.Name, "name", "", "name of the sample (default the table's)")
	cmd.MarkFlagsOneRequired("population", "weight")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		spec.Table = args[0]
		return d.with(cmd.Context(), func(db *abmq.DB) error {
			return announce(cmd, "declared", func(ctx context.Context) (abmq.Sample, error) { return db.DeclareSample(ctx, spec) })
		})
	})
	return cmd
}

func sampleRefresh() *cobra.Command {
	cmd := &cobra.Command{
		Use: "refresh [NAME...]", Short: "Make samples again from their tables' present rows (default all)",
		Example: "  abmq sample refresh --db shop.duckdb orders_1pct",
	}
	d := databaseFlags(cmd, changing)
	cmd.RunE = action(func(cmd *cobra.Command, names []string) error {
		return d.with(cmd.Context(), func(db *abmq.DB) error {
			all, err := db.Samples(cmd.Context())
			if len(names) == 0 {
				for _, s := range all {
					names = append(names, s.Name)
				}
			}
			if err == nil && len(names) == 0 {
				say(os.Stderr, "note: there are no samples to refresh\n")
			}
			for i := 0; err == nil && i < len(names); i++ {
				err = announce(cmd, "refreshed", func(ctx context.Context) (abmq.Sample, error) { return db.RefreshSample(ctx, names[i]) })
			}
			return err
		})
	})
	return cmd
}

func sampleAugment() *cobra.Command {
	cmd := &cobra.Command{
		Use: "augment NAME", Short: "Store the counts that --method ta needs for a sample or a resampled table", Args: cobra.ExactArgs(1),
		Example: "  abmq sample augment --db shop.duckdb orders_1pct --trials 1000",
	}
	d := databaseFlags(cmd, changing)
	trials, seed := cmd.Flags().Int("trials", 1000, "resamples"), cmd.Flags().Int64("seed", 1, "seed of the simulation")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		return d.with(cmd.Context(), func(db *abmq.DB) error {
			size, err := watched(cmd.Context(), func(ctx context.Context) (int64, error) {
				return db.Augment(ctx, args[0], abmq.Trials(*trials), abmq.Seed(*seed))
			})
			if err == nil {
				say(cmd.OutOrStdout(), "stored %d trials of %s in %d bytes\n", *trials, args[0], size)
			}
			return err
		})
	})
	return cmd
}

func samplePull() *cobra.Command {
	cmd := &cobra.Command{
		Use: "pull NAME", Short: "Copy a server's sample into a DuckDB file", Args: cobra.ExactArgs(1),
		Example: "  abmq sample pull --db postgres://host/shop orders_1pct --into shop.duckdb --with regions",
	}
	from, into := databaseFlags(cmd, reading), &database{access: creating}
	var spec abmq.PullSpec
	cmd.Flags().StringVar(&into.path, "into", "", "DuckDB `file` that gets the sample")
	cmd.Flags().StringSliceVar(&spec.Tables, "with", nil, "small `tables` to copy whole")
	_ = cmd.MarkFlagRequired("into") // It fails only for an unknown flag.
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		if into.path == "" {
			return fault.New(fault.ErrOption, "--into is empty: name the DuckDB file that gets the sample")
		}
		if err := checkDatabaseUnread("--into", into.path, databaseSources(from.address())); err != nil {
			return err
		}

		spec.Sample = args[0]
		return from.with(cmd.Context(), func(source *abmq.DB) error {
			return into.with(cmd.Context(), func(db *abmq.DB) error {
				return announce(cmd, "pulled", func(ctx context.Context) (abmq.Sample, error) { return db.PullSample(ctx, source, spec) })
			})
		})
	})
	return cmd
}

func sampleList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the stored samples", Args: cobra.NoArgs, Example: "  abmq sample list --db shop.duckdb"}
	d := databaseFlags(cmd, reading)
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		return d.with(cmd.Context(), func(db *abmq.DB) error { return listSamples(cmd.Context(), db) })
	})
	return cmd
}

func listSamples(ctx context.Context, db *abmq.DB) error {
	samples, err := db.Samples(ctx)
	if err != nil {
		return err
	}
	rows := [][]string{{"name", "table", "rows", "population", "seed", "design"}}
	for _, s := range samples {
		rows = append(rows, []string{s.Name, s.Table, fmt.Sprint(s.Rows), fmt.Sprint(s.Population), fmt.Sprint(s.Seed), s.Design})
	}
	say(stdout, "%s", render.Grid(rows, []bool{false, false, true, true, true, false}))
	return nil
}

func sampleDrop() *cobra.Command {
	cmd := &cobra.Command{
		Use: "drop NAME", Short: "Remove a stored sample", Args: cobra.ExactArgs(1), Example: "  abmq sample drop --db shop.duckdb orders_1pct",
	}
	d := databaseFlags(cmd, changing)
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		return d.with(cmd.Context(), func(db *abmq.DB) error { return db.DropSample(cmd.Context(), args[0]) })
	})
	return cmd
}
