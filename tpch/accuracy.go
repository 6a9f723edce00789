package tpch

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"

	"github.com/abmq/abmq"
)

// accuracyStudy is the state of the experiment accuracy.
type accuracyStudy struct {
	*run
	// db wraps raw, which is in memory.
	raw     *sql.DB
	db      *abmq.DB
	queries []query

	byQuery, overQueries, againstTruth *table
}

// comparedQuery is a query's analytic answer beside the simulated one.
type comparedQuery struct {
	query
	*abmq.Comparison
}

// accuracy compares the analytic distribution with the bootstrap's, which odm simulates, and both with the
// distribution over many samples.
func (r *run) accuracy(ctx context.Context) (err error) {
	raw, err := openDuckDB("")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, raw.Close()) }()

	s, err := newAccuracyStudy(ctx, r, raw)
	if err != nil {
		return err
	}
	for _, percent := range []int{1, 2, 5, 10} {
		if err := s.onUniformData(ctx, percent); err != nil {
			return err
		}
	}

	if err := s.onSkewedData(ctx); err != nil {
		return err
	}
	return s.onStratifiedSample(ctx)
}

// newAccuracyStudy generates the data, and adds the study's tables to the report.
func newAccuracyStudy(ctx context.Context, r *run, raw *sql.DB) (*accuracyStudy, error) {
	if _, err := raw.ExecContext(ctx, fmt.Sprintf("CALL dbgen(sf = %v)", r.Scale)); err != nil {
		return nil, err
	}
	queries, err := loadQueries(ctx)
	if err != nil {
		return nil, err
	}
	db, err := abmq.Wrap(ctx, raw, abmq.Writable())
	if err != nil {
		return nil, err
	}

	s := &accuracyStudy{run: r, raw: raw, db: db, queries: r.selected(queries)}
	s.byQuery = r.report.addTable(
		fmt.Sprintf("Analytic against %d trials on 1%% samples at scale factor %v: "+
			"the mean error over a query's cells of at least %d units", r.Trials, r.Scale, leastUnits),
		measureColumns("query")...)
	s.overQueries = r.report.addTable(
		"Analytic against the bootstrap: the mean and the worst over the queries",
		measureColumns("data", "sample", "trials", "")...)
	s.againstTruth = r.report.addTable(
		fmt.Sprintf("Against the ground truth of %d samples: the mean over the queries", r.Samples),
		measureColumns("sample", "method")...)
	return s, nil
}

// onUniformData studies samples of some percent of TPC-H. Those of 1% also show each query by itself, and how the
// errors change with a tenth and with ten times the trials.
func (s *accuracyStudy) onUniformData(ctx context.Context, percent int) error {
	if err := s.drawSamples(ctx, percent, 0); err != nil {
		return err
	}

	trialCounts := []int{s.Trials}
	if percent == 1 {
		trialCounts = []int{max(s.Trials/10, 2), 10 * s.Trials, s.Trials}
	}

	var compared []comparedQuery
	for _, trials := range trialCounts {
		var err error
		compared, err = s.compare(ctx, trials, "")
		if err != nil {
			return err
		}

		s.summarize(compared, "TPC-H", fmt.Sprint(percent, "%"), trials)
		if percent == 1 && trials == s.Trials {
			for _, c := range compared {
				s.byQuery.addRow([]string{queryLabel(c.number)}, measureComparison(c.Comparison).summary(mean)...)
			}
		}
	}
	return s.compareWithTruth(ctx, percent, compared)
}

// onSkewedData skews lineitem for the rest of the study, and keeps only the queries that sample it.
func (s *accuracyStudy) onSkewedData(ctx context.Context) error {
	s.queries = slices.DeleteFunc(s.queries, func(q query) bool { return q.sampleTable != "lineitem"+sampleSuffix })
	if _, err := s.raw.ExecContext(ctx, "CREATE OR REPLACE TABLE lineitem AS "+skewedLineitem); err != nil {
		return err
	}
	if err := s.drawSamples(ctx, 1, 0); err != nil {
		return err
	}

	compared, err := s.compare(ctx, s.Trials, "")
	if err != nil {
		return err
	}
	s.summarize(compared, "Zipf", "1%", s.Trials)
	return nil
}

// onStratifiedSample studies a stored sample of the skewed lineitem.
func (s *accuracyStudy) onStratifiedSample(ctx context.Context) error {
	strata := []string{"l_shipmode", "l_returnflag", "l_linenumber"}
	stored, err := s.db.CreateSample(ctx, abmq.SampleSpec{Table: "lineitem", Rate: 0.01, Stratify: strata})
	if err != nil {
		return err
	}
	s.db, err = abmq.Wrap(ctx, s.raw, abmq.Unchanging())
	if err != nil {
		return err
	}

	compared, err := s.compare(ctx, s.Trials, stored.Name)
	if err != nil {
		return err
	}
	s.summarize(compared, "Zipf", "1%, stratified", s.Trials)
	return nil
}

// drawSample takes a table, a hash of its rows and a percentage. It keeps the rows with the least hashes. The
// condition on the hash passes twice as many as that, and so spares the sort most rows.
const drawSample = `CREATE OR REPLACE TABLE %[1]s` + sampleSuffix + ` AS
	SELECT COLUMNS(lambda c: c <> 'l_comment') FROM %[1]s WHERE rowid IN (
		SELECT rowid FROM %[1]s WHERE %[2]s / 2e0 ** 64 < %[3]d / 50
		ORDER BY %[2]s LIMIT (SELECT count(*) * %[3]d // 100 FROM %[1]s))`

// drawSamples replaces the sample of each of the sampledTables.
func (s *accuracyStudy) drawSamples(ctx context.Context, percent, seed int) error {
	hash := fmt.Sprintf("hash(xor(hash(rowid), hash(%d)))", 1000*seed+percent)
	for _, table := range sampledTables {
		if _, err := s.raw.ExecContext(ctx, fmt.Sprintf(drawSample, table, hash, percent)); err != nil {
			return err
		}
	}
	return nil
}

// compare compares each query that has an analytic form and is not too large to simulate. The queries read the
// stored sample of that name, or else the samples of drawSamples.
func (s *accuracyStudy) compare(ctx context.Context, trials int, stored string) ([]comparedQuery, error) {
	var compared []comparedQuery
	for _, q := range s.queries {
		text, sample := q.onSample, abmq.Resample(q.sampleTable)
		if stored != "" {
			text, sample = q.original, abmq.WithSample(stored)
		}

		c, err := s.db.Compare(ctx, text, sample, abmq.WithMethod(abmq.OnDemand), abmq.Trials(trials),
			abmq.Quantiles(quantileLevels...), abmq.Confidence(0.9))
		if errors.Is(err, abmq.ErrUnsupported) {
			continue
		}
		if err != nil {
			return nil, q.failed(err)
		}
		compared = append(compared, comparedQuery{query: q, Comparison: c})
	}
	return compared, nil
}

// summarize adds the mean and the worst, over the queries, of each query's mean errors.
func (s *accuracyStudy) summarize(compared []comparedQuery, data, sample string, trials int) {
	var all measures
	for _, c := range compared {
		all.addMeans(measureComparison(c.Comparison))
	}

	s.overQueries.addRow([]string{data, sample, fmt.Sprint(trials), "mean"}, all.summary(mean)...)
	s.overQueries.addRow([]string{"", "", "", "worst"}, all.summary(slices.Max)...)
}
