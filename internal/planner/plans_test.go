package planner_test

import (
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/pflag"

	"github.com/abmq/abmq"
)

var rewrite = flag.Bool("rewrite", false, "write the plans that result into testdata")

// divider parts a case's input from its expected output.
const divider = "\n----\n"

// TestPlans runs each file of testdata on a new database with the tables of schema.sql,
// or for x.txt with those of x.sql if there is such a file.
// A file holds cases, with a blank line between them. Each may start with comments, and is one of
//
//	sample TABLE --rate 0.1 [--name N] [--stratify COLS] [--cluster COLS] [--scramble]
//
//	plan [--resample TABLE] [--sample NAME] [--method M] [--error SHARE] [--min-exists P] [--simultaneous]
//	SELECT ...
//	----
//	the expected plan
func TestPlans(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no cases: %v", err)
	}

	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { runFile(t, path) })
	}
}

func runFile(t *testing.T, path string) {
	want, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}

	db := openCatalog(t, strings.TrimSuffix(path, ".txt")+".sql")
	var cases []string
	for text := range strings.SplitSeq(strings.TrimSpace(string(want)), "\n\n") {
		input, _, _ := strings.Cut(text+"\n", divider)
		cases = append(cases, runCase(t, db, strings.TrimSpace(input)))
	}
	got := strings.Join(cases, "\n\n") + "\n"

	if *rewrite {
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
		return
	}
	if diff := cmp.Diff(string(want), got); diff != "" {
		t.Errorf("plans differ (-want +got). If that is meant, run go test ./internal/planner -rewrite\n%s", diff)
	}
}

func openCatalog(t *testing.T, ownSchema string) *abmq.DB {
	schema, err := os.ReadFile(ownSchema)
	if errors.Is(err, os.ErrNotExist) {
		schema, err = os.ReadFile("testdata/schema.sql")
	}
	if err != nil {
		t.Fatal(err)
	}
	pool, err := sql.Open("duckdb", "")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := pool.Exec(string(schema)); err != nil {
		t.Fatal(err)
	}

	db, err := abmq.Wrap(t.Context(), pool, abmq.Writable(), abmq.Unchanging())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := errors.Join(db.Close(), pool.Close()); err != nil {
			t.Error(err)
		}
	})
	return db
}

// runCase returns the case with its output.
func runCase(t *testing.T, db *abmq.DB, input string) string {
	body := input
	for strings.HasPrefix(body, "#") {
		_, body, _ = strings.Cut(body, "\n")
	}
	command, text, _ := strings.Cut(body, "\n")

	switch verb, args, _ := strings.Cut(command, " "); verb {
	case "sample":
		createSample(t, db, strings.Fields(args), text)
		return input
	case "plan":
		return input + divider + describe(db.Explain(t.Context(), text, planOptions(t, strings.Fields(args))...))
	}
	t.Fatalf("unknown command %q", command)
	return ""
}

// createSample draws a sample. The joins of a synopsis stand on the line after the command.
func createSample(t *testing.T, db *abmq.DB, args []string, joins string) {
	spec := abmq.SampleSpec{Join: joins, Seed: 1}
	flags := pflag.NewFlagSet("sample", pflag.ContinueOnError)
	flags.StringVar(&spec.Name, "name", "", "")
	flags.Float64Var(&spec.Rate, "rate", 0, "")
	flags.StringSliceVar(&spec.Stratify, "stratify", nil, "")
	flags.StringSliceVar(&spec.Cluster, "cluster", nil, "")
	flags.BoolVar(&spec.Scramble, "scramble", false, "")
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}

	spec.Table = flags.Arg(0)
	if _, err := db.CreateSample(t.Context(), spec); err != nil {
		t.Fatal(err)
	}
}

func planOptions(t *testing.T, args []string) []abmq.Option {
	flags := pflag.NewFlagSet("plan", pflag.ContinueOnError)
	resample := flags.StringSlice("resample", nil, "")
	samples := flags.StringSlice("sample", nil, "")
	method := flags.String("method", "auto", "")
	relativeError := flags.Float64("error", 0, "")
	minExists := flags.Float64("min-exists", 0.01, "")
	simultaneous := flags.Bool("simultaneous", false, "")
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}

	opts := []abmq.Option{
		abmq.Resample(*resample...),
		abmq.WithSample(*samples...),
		abmq.WithMethod(abmq.Method(*method)),
		abmq.RelativeError(*relativeError),
		abmq.MinExists(*minExists),
	}
	if *simultaneous {
		opts = append(opts, abmq.AtLeastShare(1))
	}
	return opts
}

func describe(e *abmq.Explanation, err error) string {
	if err != nil {
		return "error: " + err.Error()
	}

	var b strings.Builder
	list := func(label string, items ...string) {
		for _, item := range items {
			fmt.Fprintf(&b, "\n%s: %s", label, item)
		}
	}
	b.WriteString(e.Plan)
	list("rewrite", e.Rewrites...)
	list("property", e.Properties...)
	list("dependency", e.Dependencies...)
	list("verdict", e.Verdict)
	for _, s := range e.Samples {
		list("sample", s.Name)
	}
	list("method", string(e.Method))
	list("candidate", e.Candidates...)
	list("depends on data", e.DependsOnData...)
	return b.String()
}
