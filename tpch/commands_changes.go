package tpch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/everyday"
)

// appendedShare is the size of an append, beside that of the table.
const appendedShare = 0.01

// writeElsewhere changes a file, but none of its sampled tables.
const writeElsewhere = "CREATE OR REPLACE TABLE elsewhere AS SELECT now() AS written"

// newEvents returns a query for the events of an append, which have IDs of their own.
func newEvents(events int64) string {
	const query = "SELECT * REPLACE (event_id + %d AS event_id) FROM %s LIMIT %d"
	return fmt.Sprintf(query, events, eventsTable, max(int64(appendedShare*float64(events)), 1))
}

// timeWrites times the query totals where the cache cannot tell that the sample is fresh, and after an append.
func (c *commandRun) timeWrites(ctx context.Context) (err error) {
	path := filepath.Join(c.dir, "written.duckdb")
	if err := copyFile(c.base, path); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.Remove(path)) }()

	events := c.rowSample.Population
	t := c.addCommandTable(fmt.Sprintf("Whole commands after a change to the file of %d events", events), "command")
	totals := Config{QueryNames: []string{"totals"}}.named(everyday.Queries(events))[0]

	timeEach := func(commands ...queryCommand) error {
		for _, command := range commands {
			command.path = path
			command.query = totals
			if err := c.timeCommand(ctx, t, command); err != nil {
				return err
			}
		}
		return nil
	}

	err = timeEach(
		queryCommand{situation: "with no cache", abmq: c.abmq.withCache("off")},
		queryCommand{situation: "first after a write elsewhere", abmq: c.abmq, before: writeElsewhere},
		queryCommand{situation: "later ones", abmq: c.abmq})
	if err != nil {
		return err
	}

	if err := runScript(ctx, path, "INSERT INTO "+eventsTable+" "+newEvents(events)); err != nil {
		return err
	}
	return timeEach( // The append is verified again after any write, so it need not be made again.
		queryCommand{situation: "first after a 1% append", abmq: c.abmq, before: writeElsewhere},
		queryCommand{situation: "later ones", abmq: c.abmq})
}

// timeRefresh samples the events where they lie in Parquet files, and adds a file. It then times a refresh of each
// sample beside a new draw.
func (c *commandRun) timeRefresh(ctx context.Context) (err error) {
	folder := filepath.Join(c.dir, "refresh")
	if err := os.Mkdir(folder, 0o700); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()

	drawn := filepath.Join(folder, "drawn.duckdb")
	rate := float64(c.rowSample.Rows) / float64(c.rowSample.Population)
	specs := eventSamples(rate)
	samples, err := c.sampleGrownFiles(ctx, drawn, filepath.Join(folder, eventsTable), specs)
	if err != nil {
		return err
	}

	title := fmt.Sprintf("Whole commands after a new Parquet file adds 1%% to %d events", c.rowSample.Population)
	t := c.report.addTable(title,
		textColumn("sample"),
		numberColumn("refresh ms", "%.0f"),
		numberColumn("new draw ms", "%.0f"),
		plotColumn("draw/refresh", "%.1f"))

	path := filepath.Join(folder, "changed.duckdb")
	restore := func() error { return copyFile(drawn, path) }
	for i, spec := range specs {
		create := []string{"sample", "create", "--db", path, eventsTable, "--name", "anew", "--rate", fmt.Sprint(rate)}
		if len(spec.Cluster) > 0 {
			create = append(create, "--cluster", strings.Join(spec.Cluster, ","))
		}
		refresh := c.abmq.job(ctx, "sample", "refresh", "--db", path, samples[i].Name)
		draw := c.abmq.job(ctx, create...)

		times, err := timeJobs(min(c.Repeats, fallbackRepeats), refresh.after(restore), draw.after(restore))
		if err != nil {
			return err
		}
		t.addRow([]string{samples[i].Name}, msPerSecond*times[0], msPerSecond*times[1], times[1]/times[0])
	}
	return nil
}

// sampleGrownFiles writes the events to a folder of Parquet files, and samples them into a database at path.
// It then adds one more file.
func (c *commandRun) sampleGrownFiles(
	ctx context.Context, path, folder string, specs []abmq.SampleSpec,
) (samples []abmq.Sample, err error) {
	export := func(query, target, options string) error {
		const script = "ATTACH %s AS base (READ_ONLY); USE base; COPY (%s) TO %s (FORMAT parquet%s)"
		return runScript(ctx, "", fmt.Sprintf(script, backend.String(c.base), query, backend.String(target), options))
	}
	if err := export("FROM "+eventsTable, folder, ", ROW_GROUPS_PER_FILE 8"); err != nil {
		return nil, err
	}

	if _, err := c.abmq.output(ctx, "load", "--db", path, "--in-place", folder, "--as", eventsTable); err != nil {
		return nil, err
	}
	err = withWritable(ctx, path, func(db *abmq.DB) error {
		samples, err = createSamples(ctx, db, specs)
		return err
	})
	if err != nil {
		return nil, err
	}

	return samples, export(newEvents(c.rowSample.Population), filepath.Join(folder, "new.parquet"), "")
}

// copyFile makes or replaces a file. It waits for the disk, so that no later command has to.
func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }() // It is only read.

	target, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Sync(), target.Close())
}
