package tpch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/output/findings"
)

// manyUnits is the fewest behind a cell whose figures are compared. Only continuous cells have a KS distance.
const manyUnits = 100

// The measures of Zeng and others (2014, section 8.2).
const (
	ofMean = iota
	ofDeviation
	ofQuantiles
	ofInterval
	ofExistence
	ofKS
	measures
)

// errorsOf holds each measure's relative errors, or KS distances.
type errorsOf [measures][]float64

func (e *errorsOf) add(measure int, x *float64) {
	if x != nil && !math.IsNaN(*x-*x) {
		e[measure] = append(e[measure], *x)
	}
}

// addMeans adds each measure's mean over another's.
func (e *errorsOf) addMeans(other errorsOf) {
	for measure, values := range other {
		e.add(measure, new(stat.Mean(values, nil)))
	}
}

func errorTable(r *findings.Report, title string, labels ...string) *findings.Table {
	var columns []findings.Column
	for _, name := range labels {
		columns = append(columns, findings.Text(name))
	}
	return r.Table(title, append(columns, findings.Number("mean %", "%.2f"), findings.Plot("SD %", "%.2f"), findings.Plot("quantiles %", "%.2f"),
		findings.Number("interval %", "%.2f"), findings.Number("existence %", "%.2f"), findings.Plot("KS", "%.3f"))...)
}

// row adds the mean of each measure to a table, or else its greatest value.
func (e errorsOf) row(table *findings.Table, worst bool, labels ...string) {
	figures := slices.Repeat([]float64{missing}, measures)
	for measure, values := range e {
		if figures[measure] = stat.Mean(values, nil); worst && len(values) > 0 {
			figures[measure] = slices.Max(values)
		}
		if measure != ofKS {
			figures[measure] *= 100
		}
	}
	table.Add(labels, figures...)
}

// levels are those of the quantiles that are compared, and the interval is the one between the outer two.
var levels = []float64{0.05, 0.25, 0.5, 0.75, 0.95}

// counts reports whether a cell is likely, has many units, and varies by more than rounding.
func counts(cell abmq.CellComparison) bool {
	a := cell.Analytic
	return cell.SimulatedExists >= 0.3 && a != nil && cell.Simulated != nil && a.Units >= manyUnits && a.StdError != nil && *a.StdError > 1e-12*math.Abs(*a.Mean)
}

func continuous(e *abmq.Estimate) bool {
	return len(slices.Compact(slices.Sorted(slices.Values(e.Replicates)))) > len(e.Replicates)*9/10
}

func discrepancies(c *abmq.Comparison) (e errorsOf) {
	for _, cell := range c.Cells {
		if cell.SimulatedExists >= 0.3 {
			e.add(ofExistence, cell.Errors.Exists)
		}
		if !counts(cell) {
			continue
		}
		for measure, x := range []*float64{cell.Errors.Mean, cell.Errors.StdError, cell.Errors.Quantiles, cell.Errors.Interval} {
			e.add(measure, x)
		}
		if continuous(cell.Simulated) {
			e.add(ofKS, cell.Errors.KS)
		}
	}
	return e
}

// study is the tables of the experiment on accuracy.
type study struct {
	*run
	raw     *sql.DB
	db      *abmq.DB
	queries []query
}

// accuracy compares the analytic distribution with the bootstrap's, which odm simulates, and both with that over many samples.
func (r *run) accuracy(ctx context.Context) (err error) {
	s := &study{run: r}
	if s.raw, err = sql.Open("duckdb", "?"+duckdb.Settings); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.raw.Close()) }()
	if _, err := s.raw.ExecContext(ctx, fmt.Sprintf("CALL dbgen(sf = %v)", r.Scale)); err != nil {
		return err
	}
	if s.queries, err = sampleQueries(ctx); err != nil {
		return err
	}
	s.queries = slices.DeleteFunc(s.queries, func(q query) bool { return !r.wants(q.number) })
	if s.db, err = abmq.Wrap(ctx, s.raw, abmq.Writable()); err != nil {
		return err
	}
	byQuery := errorTable(r.Report, fmt.Sprintf("Analytic against %d trials on 1%% samples at scale factor %v: the mean error over a query's cells of at least %d units", r.Trials, r.Scale, manyUnits), "query")
	summary := errorTable(r.Report, "Analytic against the bootstrap: the mean and the worst over the queries", "data", "sample", "trials", "")
	truth := errorTable(r.Report, fmt.Sprintf("Against the ground truth of %d samples: the mean over the queries", r.Samples), "sample", "method")
	summarise := func(data, sample string, trials int, opt func(query) abmq.Option) (map[int]*abmq.Comparison, error) {
		all, err := s.compare(ctx, trials, opt)
		var e errorsOf
		for _, q := range s.queries {
			if c := all[q.number]; c != nil {
				if e.addMeans(discrepancies(c)); data == "TPC-H" && sample == "1%" && trials == r.Trials {
					discrepancies(c).row(byQuery, false, label(q.number))
				}
			}
		}
		e.row(summary, false, data, sample, fmt.Sprint(trials), "mean")
		e.row(summary, true, "", "", "", "worst")
		return all, err
	}
	resampled := func(q query) abmq.Option { return abmq.Resample(q.table) }
	for _, percent := range []int{1, 2, 5, 10} {
		name, trials := fmt.Sprint(percent, "%"), []int{r.Trials}
		if percent == 1 {
			trials = []int{max(r.Trials/10, 2), 10 * r.Trials, r.Trials}
		}
		var all map[int]*abmq.Comparison
		err := s.draw(ctx, percent, 0)
		for i := 0; err == nil && i < len(trials); i++ {
			all, err = summarise("TPC-H", name, trials[i], resampled)
		}
		if err == nil {
			err = s.againstTruth(ctx, truth, percent, all)
		}
		if err != nil {
			return err
		}
	}
	s.queries = slices.DeleteFunc(s.queries, func(q query) bool { return q.table != "lineitem_sample" })
	if _, err := s.raw.ExecContext(ctx, "CREATE OR REPLACE TABLE lineitem AS "+zipf); err != nil {
		return err
	}
	if err := s.draw(ctx, 1, 0); err != nil {
		return err
	}
	if _, err := summarise("Zipf", "1%", r.Trials, resampled); err != nil {
		return err
	}
	stored, err := s.db.CreateSample(ctx, abmq.SampleSpec{Table: "lineitem", Rate: 0.01, Stratify: []string{"l_shipmode", "l_returnflag", "l_linenumber"}})
	if err != nil {
		return err
	}
	for i, q := range s.queries {
		s.queries[i].text = q.original
	}
	if s.db, err = abmq.Wrap(ctx, s.raw, abmq.Unchanging()); err == nil {
		_, err = summarise("Zipf", "1%, stratified", r.Trials, func(query) abmq.Option { return abmq.WithSample(stored.Name) })
	}
	return err
}

// draw replaces the sample of each sampled table.
func (s *study) draw(ctx context.Context, percent, seed int) error {
	for _, table := range sampled {
		// The first condition spares the sort most rows.
		if _, err := s.raw.ExecContext(ctx, fmt.Sprintf(`CREATE OR REPLACE TABLE %[1]s_sample AS SELECT COLUMNS(lambda c: c <> 'l_comment') FROM %[1]s WHERE rowid IN
			(SELECT rowid FROM %[1]s WHERE %[2]s / 2e0 ** 64 < %[3]d / 50 ORDER BY %[2]s LIMIT (SELECT count(*) * %[3]d // 100 FROM %[1]s))`,
			table, fmt.Sprintf("hash(xor(hash(rowid), hash(%d)))", 1000*seed+percent), percent)); err != nil {
			return err
		}
	}
	return nil
}

// compare returns the comparison of each query that has an analytic form and is not too large to simulate.
func (s *study) compare(ctx context.Context, trials int, sample func(query) abmq.Option) (map[int]*abmq.Comparison, error) {
	all := map[int]*abmq.Comparison{}
	for _, q := range s.queries {
		c, err := s.db.Compare(ctx, q.text, sample(q), abmq.WithMethod(abmq.OnDemand), abmq.Trials(trials), abmq.Quantiles(levels...), abmq.Confidence(0.9))
		if err != nil && !errors.Is(err, abmq.ErrUnsupported) {
			return nil, fmt.Errorf("query %d: %w", q.number, err)
		}
		all[q.number] = c
	}
	return all, nil
}
