package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/render"
)

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "explain SQL", Short: "Show how a SELECT would be answered",
		Example: `  abmq explain --db shop.duckdb "SELECT avg(total) FROM orders"
  abmq explain --db shop.duckdb --analyze "SELECT region, sum(total) FROM orders GROUP BY 1 ORDER BY 2 LIMIT 3"`,
	}
	runs := cmd.Flags().Bool("analyze", false, "run the query, and show what happened, with times")

	return serve(cmd, func(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
		if *runs {
			return analyze(ctx, db, s, style)
		}
		return explain(ctx, db, s, style)
	})
}

func explain(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	e, err := db.Explain(ctx, style.SQL, s.options()...)
	if err != nil {
		return nil, err
	}
	return writeExplanation(e, s.format)
}

func analyze(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	e, err := watched(ctx, func(ctx context.Context) (*abmq.Explanation, error) {
		return db.ExplainAnalyze(ctx, style.SQL, s.options()...)
	})
	if err != nil {
		return nil, err
	}
	return writeExplanation(e, s.format)
}

// section is a part of an explanation. Its key in JSON is its title in snake case.
type section struct {
	title, text string
}

func writeExplanation(e *abmq.Explanation, format string) ([]byte, error) {
	if format == "json" {
		fields := map[string]string{}
		for _, s := range sectionsOf(e) {
			fields[strings.ReplaceAll(strings.ToLower(s.title), " ", "_")] = s.text
		}
		data, err := json.Marshal(fields)
		return append(data, '\n'), err
	}

	var b strings.Builder
	for _, s := range sectionsOf(e) {
		if s.text != "" {
			say(&b, "%s\n  %s\n", s.title, strings.ReplaceAll(s.text, "\n", "\n  "))
		}
	}
	return []byte(b.String()), nil
}

func sectionsOf(e *abmq.Explanation) []section {
	var samples []string
	for _, s := range e.Samples {
		samples = append(samples, strings.TrimSuffix(fmt.Sprintf("%s: %d rows of %s, %s", s.Name, s.Rows, s.Table, s.Design), ", "))
	}

	var steps []string
	for _, s := range e.Steps {
		line := fmt.Sprintf("%8.1f ms  %s: %s", s.Elapsed.Seconds()*1000, s.Action, s.Outcome)
		steps = append(steps, strings.TrimSuffix(line, ": "))
	}

	lines := func(items []string) string { return strings.Join(items, "\n") }
	return []section{
		{"Plan", e.Plan},
		{"Rewrites", strings.Join(e.Rewrites, ", ")},
		{"Properties", lines(e.Properties)},
		{"Dependencies", lines(e.Dependencies)},
		{"Eligibility", e.Verdict},
		{"Conditions", lines(e.Conditions)},
		{"Rules", strings.Join(e.Rules, ", ")},
		{"Sample", lines(samples)},
		{"Method", string(e.Method)},
		{"Candidates", lines(e.Candidates)},
		{"Depends on data", lines(e.DependsOnData)},
		{"Steps", lines(steps)},
		{"SQL", e.SQL},
	}
}
