package cli

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/render"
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
		return fmt.Errorf("write a rate above 0 and up to 100%%, like 1%% or 0.01")
	}
	*r = rate(value)
	return nil
}

func sampleCommand() *cobra.Command {
	return group("sample", "Create, list and drop stored samples", sampleCreate(), sampleList(), sampleDrop())
}

func sampleCreate() *cobra.Command {
	cmd := &cobra.Command{
		Use: "create TABLE", Short: "Draw and store a uniform sample", Args: cobra.ExactArgs(1),
		Example: "  abmq sample create --db shop.duckdb orders --rate 1%",
	}
	d := databaseFlags(cmd, changing)
	var spec abmq.SampleSpec
	cmd.Flags().Var((*rate)(&spec.Rate), "rate", "share of the rows, such as 1%")
	cmd.Flags().Int64Var(&spec.Rows, "rows", 0, "number of rows")
	cmd.Flags().StringVar(&spec.Name, "name", "", "name of the sample (default like orders_1pct)")
	cmd.Flags().Int64Var(&spec.Seed, "seed", 0, "seed of the draw")
	cmd.MarkFlagsOneRequired("rate", "rows")
	cmd.RunE = action(func(cmd *cobra.Command, args []string) error {
		spec.Table = args[0]
		return d.with(cmd.Context(), func(db *abmq.DB) error {
			s, err := db.CreateSample(cmd.Context(), spec)
			if err == nil {
				say(cmd.OutOrStdout(), "created sample %s: %d of the %d rows of %s\n", s.Name, s.Rows, s.Population, s.Table)
			}
			return err
		})
	})
	return cmd
}

func sampleList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the stored samples", Args: cobra.NoArgs, Example: "  abmq sample list --db shop.duckdb"}
	d := databaseFlags(cmd, reading)
	cmd.RunE = action(func(cmd *cobra.Command, _ []string) error {
		return d.with(cmd.Context(), func(db *abmq.DB) error {
			samples, err := db.Samples(cmd.Context())
			if err != nil {
				return err
			}
			rows := [][]string{{"name", "table", "rows", "population", "seed"}}
			for _, s := range samples {
				rows = append(rows, []string{s.Name, s.Table, fmt.Sprint(s.Rows), fmt.Sprint(s.Population), fmt.Sprint(s.Seed)})
			}
			say(cmd.OutOrStdout(), "%s", render.Grid(rows, []bool{false, false, true, true, true}))
			return nil
		})
	})
	return cmd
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
