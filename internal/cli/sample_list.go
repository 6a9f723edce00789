package cli

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/render"
)

func sampleListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the stored samples, and whether each is fresh",
		Args:  cobra.NoArgs,
		Example: `  abmq sample list --db shop.duckdb
  abmq sample list --db shop.duckdb --format json`,
	}
	d := databaseFlags(cmd, reading)
	format := tableOrJSONFlag(cmd)

	cmd.RunE = d.action(func(ctx context.Context, db *abmq.DB, _ []string) error {
		return listSamples(ctx, db, *format)
	})
	return cmd
}

// tableOrJSONFlag defines --format for a command that has only those two.
func tableOrJSONFlag(cmd *cobra.Command) *string {
	format := "table"
	cmd.Flags().Var(choice{&format, []string{"table", "json"}}, "format", "one of table, json")
	return &format
}

func printJSON[T any](value T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return printAnswer(append(data, '\n'), "json")
}

type listedSample struct {
	Name       string `json:"name"`
	Table      string `json:"table"`
	Rows       int64  `json:"rows"`
	Population int64  `json:"population"`
	Seed       int64  `json:"seed"`
	Design     string `json:"design"`
	State      string `json:"state"`
	Appended   int64  `json:"appended"`
	Reason     string `json:"reason"`
}

// listSamples prints them as JSON if that is the format, and else as a table.
func listSamples(ctx context.Context, db *abmq.DB, format string) error {
	states, err := withProgress(ctx, db.SampleStates)
	if err != nil {
		return err
	}

	listed := make([]listedSample, len(states))
	for i, s := range states {
		listed[i] = listedSample{s.Name, s.Table, s.Rows, s.Population, s.Seed, s.Design, s.State, s.Appended, s.Reason}
	}
	if format == "json" {
		return printJSON(listed)
	}

	// A new column goes last, for the scripts that count fields.
	rows := [][]string{{"name", "table", "rows", "population", "seed", "design", "state"}}
	alignRight := []bool{false, false, true, true, true, false, false}
	for _, s := range listed {
		row := []string{s.Name, s.Table, fmt.Sprint(s.Rows), fmt.Sprint(s.Population), fmt.Sprint(s.Seed), s.Design}
		rows = append(rows, append(row, s.describeState()))
	}

	printf(stdout, "%s", render.Grid(rows, alignRight))
	return nil
}

// describeState returns it with its rows or its reason, as in "appended (1000 rows)".
func (s listedSample) describeState() string {
	switch {
	case s.Reason != "":
		return s.State + " (" + s.Reason + ")"
	case s.Appended > 0:
		return s.State + " (" + countOf(s.Appended, "row", "rows") + ")"
	}
	return s.State
}

func countOf(n int64, singular, plural string) string {
	if n == 1 {
		return "1 " + singular
	}
	return fmt.Sprint(n, " ", plural)
}
