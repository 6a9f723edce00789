package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/render"
)

// format is a flag that names an output format.
type format string

func (f *format) Type() string   { return "format" }
func (f *format) String() string { return string(*f) }

func (f *format) Set(name string) error {
	if _, ok := render.Formats[name]; !ok {
		return errors.New("use table, json or csv")
	}
	*f = format(name)
	return nil
}

func formatFlag(cmd *cobra.Command) func() render.Format {
	f := format("table")
	cmd.Flags().Var(&f, "format", "table, json or csv")
	return func() render.Format { return render.Formats[string(f)] }
}

func warn(cmd *cobra.Command, res *abmq.Result) {
	for _, w := range res.Warnings {
		say(cmd.ErrOrStderr(), "warning (%s): %s\n", w.Code, w.Message)
	}
}

func queryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "query SQL", Short: "Answer a SELECT, with error bars",
		Example: `  abmq query --db shop.duckdb "SELECT region, sum(total) FROM orders GROUP BY region"
  abmq query --table t=survey.csv --resample t "SELECT avg(income) FROM t"`,
	}
	chosen := formatFlag(cmd)
	serve(cmd, func(ctx context.Context, db *abmq.DB, sql string, opts []abmq.Option) ([]byte, error) {
		res, err := db.Query(ctx, sql, opts...)
		if err != nil {
			return nil, err
		}
		warn(cmd, res)
		return chosen().Result(res)
	})
	return cmd
}

func compareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "compare SQL", Short: "Set the analytic answer beside the naive bootstrap",
		Example: `  abmq compare --db shop.duckdb --trials 2000 "SELECT avg(total) FROM orders"`,
	}
	chosen := formatFlag(cmd)
	against := cmd.Flags().String("against", "naive", "the simulation to compare with: naive")
	serve(cmd, func(ctx context.Context, db *abmq.DB, sql string, opts []abmq.Option) ([]byte, error) {
		if *against != string(abmq.Naive) {
			return nil, fault.New(fault.ErrOption, "--against %s is not available: use naive", *against)
		}
		c, err := db.Compare(ctx, sql, opts...)
		if err != nil {
			return nil, err
		}
		warn(cmd, c.Analytic)
		return chosen().Comparison(c)
	})
	return cmd
}

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "explain SQL", Short: "Show how a SELECT would be answered",
		Example: `  abmq explain --db shop.duckdb "SELECT avg(total) FROM orders"`,
	}
	serve(cmd, func(ctx context.Context, db *abmq.DB, sql string, opts []abmq.Option) ([]byte, error) {
		e, err := db.Explain(ctx, sql, opts...)
		if err != nil {
			return nil, err
		}
		var samples []string
		for _, s := range e.Samples {
			samples = append(samples, fmt.Sprintf("%s: %d rows of %s", s.Name, s.Rows, s.Table))
		}
		var b strings.Builder
		for _, section := range [][2]string{
			{"Plan", e.Plan}, {"Dependencies", strings.Join(e.Dependencies, "\n")}, {"Eligibility", e.Verdict},
			{"Sample", strings.Join(samples, "\n")}, {"Method", string(e.Method)}, {"SQL", e.SQL},
		} {
			if section[1] != "" {
				say(&b, "%s\n  %s\n", section[0], strings.ReplaceAll(section[1], "\n", "\n  "))
			}
		}
		return []byte(b.String()), nil
	})
	return cmd
}
