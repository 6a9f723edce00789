package cli

import (
	"context"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/advisor"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/ingest"
)

// adviceRequest is a call of sample advise.
type adviceRequest struct {
	*database
	spec abmq.AdviceSpec
	// file is the value of -f, which holds the queries.
	file, encoding string
	format         *string
}

func sampleAdviseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "advise [TABLE]",
		Short: "Find the few samples that serve a file of queries, or a first set for a table",
		Args:  cobra.MaximumNArgs(1),
		Example: `  abmq sample advise --db shop.duckdb -f queries.sql
  abmq sample advise --db shop.duckdb -f queries.sql --budget 2% --create
  abmq sample advise --db shop.duckdb orders`,
	}
	r := &adviceRequest{database: databaseFlags(cmd, reading), format: tableOrJSONFlag(cmd)}
	r.spec.Budget = advisor.DefaultBudget

	f := cmd.Flags()
	f.StringVarP(&r.file, "file", "f", "", "read the queries from this `file`, or with - from standard input")
	f.StringVar(&r.encoding, "encoding", "", "`name` of the file's encoding, if it is not UTF-8 or UTF-16")
	f.Var((*rate)(&r.spec.Budget), "budget", "share of each table's rows that its samples may hold together")
	f.BoolVar(&r.spec.Create, "create", false, "make the advised samples")

	cmd.RunE = action(r.run)
	return cmd
}

func (r *adviceRequest) run(cmd *cobra.Command, args []string) error {
	if r.spec.Create {
		r.access = changing
		if err := checkDatabaseFlag(cmd, args); err != nil {
			return err
		}
	}
	if err := r.readSubject(cmd, args); err != nil {
		return err
	}

	return r.with(cmd.Context(), func(db *abmq.DB) error {
		advice, err := withProgress(cmd.Context(), func(ctx context.Context) (*abmq.Advice, error) {
			return db.Advise(ctx, r.spec)
		})
		if err != nil {
			return err
		}

		if *r.format == "json" {
			return printJSON(newJSONAdvice(advice, r.spec))
		}
		printf(stdout, "%s", adviceScript(advice, r.spec.Create))
		return nil
	})
}

// readSubject sets the table or the queries to advise on.
func (r *adviceRequest) readSubject(cmd *cobra.Command, args []string) error {
	var data []byte
	var err error
	switch {
	case (r.file != "") == (len(args) > 0):
		return fault.New(fault.ErrOption, "give a file of queries with -f, or a table, one of the two")
	case len(args) > 0:
		r.spec.Table = args[0]
		return nil
	case r.file == "-":
		data, err = io.ReadAll(cmd.InOrStdin())
	default:
		data, err = os.ReadFile(r.file)
	}
	if err != nil {
		return err
	}

	r.spec.Queries, err = ingest.Text(data, r.encoding)
	if err == nil && strings.TrimSpace(r.spec.Queries) == "" {
		return fault.New(fault.ErrData, "the file of queries is empty: write some, each ended by a semicolon")
	}
	return err
}
