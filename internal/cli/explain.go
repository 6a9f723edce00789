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
		Use:   "explain SQL",
		Short: "Show how a SELECT would be answered",
		Example: `  abmq explain --db shop.duckdb "SELECT avg(total) FROM orders"
  abmq explain --db shop.duckdb --analyze "SELECT region, sum(total) FROM orders GROUP BY 1 ORDER BY 2 LIMIT 3"`,
	}
	analyzes := cmd.Flags().Bool("analyze", false, "run the query, and show what happened, with times")

	return sqlCommand(cmd, func(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
		if *analyzes {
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
	return renderExplanation(e, s.format)
}

func analyze(ctx context.Context, db *abmq.DB, s *settings, style render.Style) ([]byte, error) {
	e, err := withProgress(ctx, func(ctx context.Context) (*abmq.Explanation, error) {
		return db.ExplainAnalyze(ctx, style.SQL, s.options()...)
	})
	if err != nil {
		return nil, err
	}
	return renderExplanation(e, s.format)
}

// section is a part of an explanation. Its key in JSON is its title in snake case.
type section struct {
	title, text string
}

func renderExplanation(e *abmq.Explanation, format string) ([]byte, error) {
	if format == "json" {
		return sectionsAsJSON(sectionsOf(e))
	}
	return sectionsAsText(sectionsOf(e)), nil
}

func sectionsAsJSON(sections []section) ([]byte, error) {
	fields := map[string]string{}
	for _, s := range sections {
		key := strings.ReplaceAll(strings.ToLower(s.title), " ", "_")
		fields[key] = s.text
	}

	data, err := json.Marshal(fields)
	return append(data, '\n'), err
}

// sectionsAsText indents each text under its title, and leaves out the empty ones.
func sectionsAsText(sections []section) []byte {
	var b strings.Builder
	for _, s := range sections {
		if s.text != "" {
			printf(&b, "%s\n  %s\n", s.title, strings.ReplaceAll(s.text, "\n", "\n  "))
		}
	}
	return []byte(b.String())
}

func sectionsOf(e *abmq.Explanation) []section {
	var samples []string
	for _, s := range e.Samples {
		line := fmt.Sprintf("%s: %d rows of %s, %s", s.Name, s.Rows, s.Table, s.Design)
		samples = append(samples, strings.TrimSuffix(line, ", "))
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
