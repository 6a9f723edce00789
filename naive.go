package abmq

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/gaussian"
	"github.com/abmq/abmq/internal/resample"
)

// unmatched is the doubt of a cell whose row has no key of its own. The
// reporter has no text for it, because naive writes the warning.
const unmatched = "unmatched"

// naiveJob is a query to run on materialised resamples of some tables.
type naiveJob struct {
	sql    string
	tables []*algebra.Table
	// estimated marks the output columns that vary. The others identify a row.
	estimated []bool
	// doubt is empty, or a warning code that applies to every cell.
	doubt string
}

// naive answers by the naive bootstrap.
func (db *DB) naive(ctx context.Context, s *settings, r *reporter, job naiveJob) ([]Column, []Row, error) {
	outcome, err := resample.Run(ctx, db.engine.DB, db.engine, resample.Job{
		SQL: job.sql, Args: s.args, Tables: job.tables, Estimated: job.estimated, Trials: s.trials, Seed: s.seed,
	})
	if err != nil {
		blamed := duckdb.Fault(ctx, err, job.sql)
		if errors.Is(err, resample.ErrTrial) && errors.Is(blamed, fault.ErrData) {
			blamed = fault.New(fault.ErrData, "the query runs on the sample but fails on a resample, where rows repeat or are missing: %v", blamed)
		}
		return nil, nil, blamed
	}
	columns := make([]Column, len(outcome.Columns))
	for i, c := range outcome.Columns {
		columns[i] = Column{Name: c.Name, Estimated: job.estimated[i]}
		if !job.estimated[i] {
			columns[i].Type = c.Type
		}
	}
	var rows []Row
	ambiguous := false
	for _, tallied := range outcome.Rows {
		row := Row{Exists: float64(tallied.Seen) / float64(s.trials), InAnswer: tallied.InAnswer, Values: make([]Value, len(columns))}
		if !row.InAnswer && row.Exists < s.minExists {
			continue
		}
		for i, estimated := range job.estimated {
			if !estimated {
				row.Values[i].Plain = tallied.Plain[i]
				continue
			}
			e := replicated(tallied.Estimates[i], tallied.Replicates[i])
			if tallied.Ambiguous {
				e.doubt, ambiguous = unmatched, true
			} else if len(tallied.Replicates[i]) < s.trials || outcome.FewestRows < fewestUnits {
				e.doubt = "few_rows" // A value that some resamples lack rests on few rows.
			}
			e.doubt = cmp.Or(job.doubt, e.doubt)
			row.Values[i].Estimate = r.cell(e)
		}
		rows = append(rows, row)
	}
	if ambiguous {
		r.warn("not_smooth", "some rows differ only in their estimates, so they were matched across resamples by their order: "+
			"select every grouping column")
	}
	return columns, rows, nil
}

// replicated is the evidence of a value's bootstrap replicates.
func replicated(estimate float64, replicates []float64) evidence {
	e := evidence{estimate: estimate, units: math.NaN(), floor: math.Inf(-1)}
	if len(replicates) > 0 {
		law := gaussian.NewDiscrete(replicates, nil)
		e.law, e.skew = law, law.Skew()
	}
	return e
}
