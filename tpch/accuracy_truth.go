package tpch

import (
	"context"
	"database/sql"
	"fmt"
	"slices"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/output/plain"
)

// cellID identifies a cell by its row's group key and its column's name.
type cellID struct{ group, column string }

// groundTruth holds the values that each cell of a query took over many samples.
type groundTruth struct {
	comparedQuery
	values map[cellID][]float64
}

// compareWithTruth runs the queries on many samples, and reports how well each method predicted the distribution of
// their answers from one.
func (s *accuracyStudy) compareWithTruth(ctx context.Context, percent int, compared []comparedQuery) error {
	var truths []groundTruth
	for _, c := range compared {
		if slices.ContainsFunc(c.Cells, worthComparing) {
			truths = append(truths, groundTruth{comparedQuery: c, values: map[cellID][]float64{}})
		}
	}

	for seed := 1; seed <= s.Samples; seed++ {
		if err := s.drawSamples(ctx, percent, seed); err != nil {
			return err
		}
		for _, truth := range truths {
			if err := truth.observe(ctx, s.raw); err != nil {
				return err
			}
		}
	}

	var analytic, bootstrap measures
	for _, truth := range truths {
		ofAnalytic, ofBootstrap := truth.measure(s.Samples)
		analytic.addMeans(ofAnalytic)
		bootstrap.addMeans(ofBootstrap)
	}

	s.againstTruth.addRow([]string{fmt.Sprint(percent, "%"), "analytic"}, analytic.summary(mean)...)
	s.againstTruth.addRow([]string{"", "bootstrap"}, bootstrap.summary(mean)...)
	return nil
}

// observe runs the query on the current sample, and records each cell that is not NULL.
func (g groundTruth) observe(ctx context.Context, raw *sql.DB) error {
	rows, err := raw.QueryContext(ctx, g.onSample)
	if err != nil {
		return err
	}
	defer rows.Close()

	return duckdb.EachRow(rows, func(row []any) error {
		var group []byte
		for i, c := range g.Analytic.Columns {
			if !c.Estimated {
				group = plain.AppendKey(group, row[i])
			}
		}

		for i, c := range g.Analytic.Columns {
			if c.Estimated && row[i] != nil {
				id := cellID{group: string(group), column: c.Name}
				g.values[id] = append(g.values[id], plain.Float(row[i]))
			}
		}
		return nil
	})
}

// measure returns the errors of each method's cells, once so many samples have been observed.
func (g groundTruth) measure(samples int) (analytic, bootstrap *measures) {
	analytic, bootstrap = &measures{}, &measures{}
	for _, cell := range g.Cells {
		var group []byte
		for _, v := range cell.Key {
			group = plain.AppendKey(group, v.Plain)
		}

		values := sorted(g.values[cellID{group: string(group), column: cell.Column}])
		if !worthComparing(cell) || len(values) < 2 {
			continue
		}

		exists := float64(len(values)) / float64(samples)
		analytic.addAgainstTruth(cell.Analytic, values, cell.AnalyticExists/exists)
		bootstrap.addAgainstTruth(cell.Simulated, values, cell.SimulatedExists/exists)
	}
	return analytic, bootstrap
}
