package tpch

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
)

// storedRows matches the name of a table in the schema abmq that holds a sample's rows.
var storedRows = regexp.MustCompile(`\brows_\w+`)

// server times the flat queries on a database of any engine: analytically on a sample of lineitem, plainly on
// the same rows, and exactly. It generates the tables if they are missing, and leaves them. It drops the sample.
func (r *run) server(ctx context.Context) (err error) {
	if r.Address == "" {
		return fault.New(fault.ErrOption, "it needs a database: give --db")
	}
	queries, err := loadQueries(ctx)
	if err != nil {
		return err
	}

	db, err := openTPCH(ctx, r.Address, r.Scale)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	sample, err := db.CreateSample(ctx, abmq.SampleSpec{Table: "lineitem", Name: "benchmark", Rate: r.Rate})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.DropSample(context.WithoutCancel(ctx), sample.Name)) }()

	if err := r.timeOnServer(ctx, db, sample, r.selected(queries)); err != nil {
		return err
	}
	if strings.HasPrefix(r.Address, "postgres") {
		return r.timeVerdictDB(ctx, db, sample.Name)
	}
	return nil
}

func (r *run) timeOnServer(ctx context.Context, db *abmq.DB, sample abmq.Sample, queries []query) error {
	sampleTable, err := findSampleTable(ctx, db, sample)
	if err != nil {
		return err
	}

	title := fmt.Sprintf("On the server, with %d of the %d rows of lineitem", sample.Rows, sample.Population)
	t := r.report.addTable(title,
		textColumn("query"),
		numberColumn("analytic ms", "%.0f"),
		numberColumn("plain ms", "%.0f"),
		numberColumn("exact ms", "%.0f"),
		plotColumn("analytic/plain", "%.2f"),
		plotColumn("exact/analytic", "%.1f"))

	exactly := abmq.WithMethod(abmq.Exact)
	var overheads, speedups []float64
	for _, q := range queries {
		if !slices.Contains(flatQueries, q.number) {
			continue
		}

		times, err := timeJobs(r.Repeats,
			queryJob(ctx, db, q.original, abmq.WithSample(sample.Name)),
			queryJob(ctx, db, replaceTable(q.original, "lineitem", sampleTable), exactly))
		if err != nil {
			return q.failed(err)
		}
		exact, err := timeJob(min(r.Repeats, exactRepeats), queryJob(ctx, db, q.original, exactly))
		if err != nil {
			return q.failed(err)
		}

		analytic, plain := times[0], times[1]
		overheads = append(overheads, analytic/plain)
		speedups = append(speedups, exact/analytic)
		t.addRow([]string{queryLabel(q.number)},
			msPerSecond*analytic, msPerSecond*plain, msPerSecond*exact, analytic/plain, exact/analytic)
	}

	t.addRow([]string{"geometric mean"}, missing, missing, missing, geometricMean(overheads), geometricMean(speedups))
	return nil
}

// findSampleTable returns the table that holds a sample of lineitem. On a server its name has a random part, which
// only the SQL of a query on the sample shows.
func findSampleTable(ctx context.Context, db *abmq.DB, sample abmq.Sample) (string, error) {
	explained, err := db.Explain(ctx, "SELECT sum(l_tax) FROM lineitem", abmq.WithSample(sample.Name))
	if err != nil {
		return "", err
	}
	return "abmq." + storedRows.FindString(explained.SQL), nil
}
