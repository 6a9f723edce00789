package tpch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/findings"
)

// followPlanner creates the samples that the planner suggests for each query, unless the database has some.
func followPlanner(ctx context.Context, db *abmq.DB, texts []string) error {
	if existing, err := db.Samples(ctx); err != nil || len(existing) > 0 {
		return err
	}
	var specs []abmq.SampleSpec
	for _, text := range texts {
		shown, err := db.Explain(ctx, text)
		if err != nil {
			return err
		}
		for _, spec := range shown.Suggested {
			if !slices.ContainsFunc(specs, func(other abmq.SampleSpec) bool { return fmt.Sprint(other) == fmt.Sprint(spec) }) {
				specs = append(specs, spec)
			}
		}
	}
	for _, spec := range specs {
		if _, err := db.CreateSample(ctx, spec); err != nil {
			return err
		}
	}
	return nil
}

// exact times the planner's choice against the exact query, at ten times the scale. A database that is named keeps the data and samples for the next run.
func (r *run) exact(ctx context.Context) (err error) {
	texts, err := queryTexts(ctx)
	if err != nil {
		return err
	}
	var numbers []int
	var wanted []string
	for i, text := range texts {
		if r.wants(i + 1) {
			numbers, wanted = append(numbers, i+1), append(wanted, text)
		}
	}
	db, err := openTPCH(ctx, cmp.Or(r.Address, filepath.Join(r.dir, "large")), 10*r.Scale)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := followPlanner(ctx, db, wanted); err != nil {
		return err
	}
	size, err := db.Query(ctx, "SELECT count(*) FROM lineitem", abmq.WithMethod(abmq.Exact))
	if err != nil {
		return err
	}
	table := r.Table(fmt.Sprintf("Beside the exact query on %v rows of lineitem, with the samples that the planner suggests", size.Rows[0].Values[0].Plain), findings.Text("query"),
		findings.Number("estimate ms", "%.1f"), findings.Number("exact ms", "%.0f"), findings.Plot("times faster", "%.1f"), findings.Text("sample"))
	var ratios []float64
	for i, text := range wanted {
		shown, err := db.ExplainAnalyze(ctx, text)
		if err != nil {
			return err
		}
		if shown.Method == abmq.Exact {
			table.Add([]string{label(numbers[i]), "answered exactly"})
			continue
		}
		estimate, err1 := race(r.Repeats, asking(ctx, db, text))
		exact, err2 := race(min(r.Repeats, 3), asking(ctx, db, text, abmq.WithMethod(abmq.Exact)))
		if err := errors.Join(err1, err2); err != nil {
			return err
		}
		var names []string
		for _, s := range shown.Samples {
			names = append(names, s.Name)
		}
		ratios = append(ratios, exact[0]/estimate[0])
		table.Add([]string{label(numbers[i]), strings.Join(names, ", ")}, 1000*estimate[0], 1000*exact[0], exact[0]/estimate[0])
	}
	table.Add([]string{"geometric mean"}, missing, missing, geometricMean(ratios))
	return nil
}
