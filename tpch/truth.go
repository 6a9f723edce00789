package tpch

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/output/findings"
	"github.com/abmq/abmq/internal/output/plain"
)

// place is a cell of a query's answer.
type place struct{ key, column string }

// againstTruth runs the queries on many samples, and adds how well each method foretold their spread from one.
func (s *study) againstTruth(ctx context.Context, table *findings.Table, percent int, all map[int]*abmq.Comparison) error {
	seen := map[int]map[place][]float64{}
	for number, c := range all {
		if c != nil && slices.ContainsFunc(c.Cells, counts) {
			seen[number] = map[place][]float64{}
		}
	}
	for seed := 1; seed <= s.Samples; seed++ {
		err := s.draw(ctx, percent, seed)
		for _, q := range s.queries {
			if err == nil && seen[q.number] != nil {
				err = s.observe(ctx, q.text, all[q.number].Analytic.Columns, seen[q.number])
			}
		}
		if err != nil {
			return err
		}
	}
	var analytic, bootstrap errorsOf
	for _, q := range s.queries {
		var a, b errorsOf
		for i := 0; seen[q.number] != nil && i < len(all[q.number].Cells); i++ {
			cell, key := all[q.number].Cells[i], []byte{}
			for _, v := range cell.Key {
				key = plain.AppendKey(key, v.Plain)
			}
			if values := slices.Sorted(slices.Values(seen[q.number][place{string(key), cell.Column}])); counts(cell) && len(values) > 1 {
				exists := float64(len(values)) / float64(s.Samples)
				a.addTruth(cell.Analytic, values, cell.AnalyticExists/exists)
				b.addTruth(cell.Simulated, values, cell.SimulatedExists/exists)
			}
		}
		analytic.addMeans(a)
		bootstrap.addMeans(b)
	}
	analytic.row(table, false, fmt.Sprint(percent, "%"), "analytic")
	bootstrap.row(table, false, "", "bootstrap")
	return nil
}

// observe adds the value of each estimated cell of a query's answer.
func (s *study) observe(ctx context.Context, text string, columns []abmq.Column, seen map[place][]float64) error {
	rows, err := s.raw.QueryContext(ctx, text)
	if err != nil {
		return err
	}
	defer rows.Close()
	return duckdb.EachRow(rows, func(row []any) error {
		var key []byte
		for i, c := range columns {
			if !c.Estimated {
				key = plain.AppendKey(key, row[i])
			}
		}
		for i, c := range columns {
			if at := (place{string(key), c.Name}); c.Estimated && row[i] != nil {
				seen[at] = append(seen[at], plain.Float(row[i]))
			}
		}
		return nil
	})
}

// addTruth adds the errors of an estimate against a cell's sorted values, given its probability of existing as a share of the true one.
func (e *errorsOf) addTruth(estimate *abmq.Estimate, values []float64, exists float64) {
	off := func(x, truth float64) *float64 { return new(math.Abs(x/truth - 1)) }
	mean, deviation := stat.MeanStdDev(values, nil)
	e.add(ofMean, off(*estimate.Mean, mean))
	e.add(ofDeviation, off(*estimate.StdError, deviation))
	e.add(ofExistence, off(exists, 1))
	for i, q := range estimate.Quantiles {
		miss := off(q.Value, stat.Quantile(q.P, stat.Empirical, values, nil))
		if e.add(ofQuantiles, miss); i == 0 || i == len(levels)-1 {
			e.add(ofInterval, miss)
		}
	}
}
