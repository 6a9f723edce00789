package tpch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/fault"
)

// commandQueries names the everyday queries that run as commands unless others are named: a flat one, a join, a top
// ten, one on the sample of users, and one that gets the exact answer.
var commandQueries = []string{"totals", "by_country", "top_pages", "monthly_users", "summary"}

// commandRun is the state of the experiment commands.
type commandRun struct {
	*run
	abmq, bare program
	// base is the file of the everyday data, and rowSample is its sample of rows.
	base      string
	rowSample abmq.Sample
}

// commands times whole processes: `abmq query` on tables of several shapes and after writes, and `abmq sample refresh`.
func (r *run) commands(ctx context.Context) error {
	if r.Program == "" {
		return fault.New(fault.ErrOption, "this experiment runs the abmq command: give its path as the Program")
	}
	bare, err := r.bareProgram(ctx)
	if err != nil {
		return err
	}

	c := &commandRun{run: r, bare: bare, base: r.everydayPath()}
	c.abmq = program{path: r.Program}.withCache(filepath.Join(r.dir, "cache"))
	c.rowSample, err = r.prepareEveryday(ctx, c.base)
	if err != nil {
		return err
	}

	r.report.addNote("Bare is a program that only opens the file with DuckDB's driver, runs one query and prints it. " +
		"It runs the plain query on the sample that abmq used, or else on that of rows, and the exact query.")
	for _, part := range []func(context.Context) error{c.timeShapes, c.timeWrites, c.timeRefresh} {
		if err := part(ctx); err != nil {
			return err
		}
	}
	return nil
}

// shape is a variant of the everyday data. Its samples have as many rows as those of the base.
type shape struct {
	events  int64
	columns int
}

func (s shape) String() string { return fmt.Sprintf("%d x %d", s.events, s.columns) }

// timeShapes times the queries on the base, on ten times its rows, and on 100 columns.
func (c *commandRun) timeShapes(ctx context.Context) error {
	const growth, wideColumns, wideShrink = 10, 100, 4

	t := c.addCommandTable(fmt.Sprintf("Whole commands, with samples of about %d rows", c.rowSample.Rows),
		"rows x columns")
	events := c.rowSample.Population
	if err := c.timeQueries(ctx, t, shape{events, everyday.Columns}, c.base); err != nil {
		return err
	}

	wideEvents := min(max(events/wideShrink, wideShrink*c.rowSample.Rows), events)
	for _, s := range []shape{{growth * events, everyday.Columns}, {wideEvents, wideColumns}} {
		path := filepath.Join(c.dir, "shape.duckdb")
		if err := c.generate(ctx, path, s); err != nil {
			return err
		}
		if err := errors.Join(c.timeQueries(ctx, t, s, path), os.Remove(path)); err != nil {
			return err
		}
	}
	return nil
}

func (c *commandRun) generate(ctx context.Context, path string, s shape) error {
	if err := runScript(ctx, path, "BEGIN;"+everyday.WideSchema(s.events, s.columns)+";COMMIT"); err != nil {
		return err
	}
	return withWritable(ctx, path, func(db *abmq.DB) error {
		specs := eventSamples(float64(c.rowSample.Rows) / float64(s.events))
		specs[0].Name = c.rowSample.Name

		_, err := createSamples(ctx, db, specs)
		return err
	})
}

func (c *commandRun) timeQueries(ctx context.Context, t *table, s shape, path string) error {
	for _, q := range c.queries(s.events) {
		command := queryCommand{situation: s.String(), abmq: c.abmq, path: path, query: q}
		if err := c.timeCommand(ctx, t, command); err != nil {
			return err
		}
	}
	return nil
}

// queries returns those that are to run as commands.
func (c *commandRun) queries(events int64) []everyday.Query {
	cfg := c.Config
	if len(cfg.QueryNames) == 0 {
		cfg.QueryNames = commandQueries
	}
	return cfg.named(slices.Concat(everyday.Queries(events), everyday.Fallbacks()))
}

func (c *commandRun) addCommandTable(title, situation string) *table {
	return c.report.addTable(title,
		textColumn(situation),
		textColumn("query"),
		numberColumn("abmq ms", "%.1f"),
		numberColumn("bare plain ms", "%.1f"),
		numberColumn("bare exact ms", "%.0f"),
		plotColumn("abmq/plain", "%.2f"),
		plotColumn("exact/abmq", "%.1f"),
		textColumn("answer"))
}

// queryCommand is one way to run `abmq query`.
type queryCommand struct {
	situation string
	abmq      program
	path      string
	query     everyday.Query
	// before is a script that runs on the file before each command, unless it is empty. It is not timed.
	before string
}

// timeCommand adds a row for a command, whose runs take turns with those of the bare program.
func (c *commandRun) timeCommand(ctx context.Context, t *table, command queryCommand) error {
	args := []string{"query", "--db", command.path, command.query.SQL}
	answer, err := command.abmq.answer(ctx, args)
	if err != nil {
		return err
	}

	used := c.rowSample.Name
	if answer.Method != abmq.Exact {
		used = answer.Samples[0].Name
	}
	plainSQL := replaceTable(command.query.SQL, eventsTable, backend.Ident("abmq", "rows_"+used))

	whole := command.abmq.job(ctx, args...)
	if command.before != "" {
		whole = whole.after(func() error { return runScript(ctx, command.path, command.before) })
	}
	repeats := c.Repeats
	if answer.Method == abmq.Exact {
		repeats = min(repeats, fallbackRepeats)
	}
	exact := c.bare.job(ctx, command.path, command.query.SQL).everyNth(max(repeats/fallbackRepeats, 1))

	times, err := timeJobs(repeats, whole, c.bare.job(ctx, command.path, plainSQL), exact)
	if err != nil {
		return err
	}
	t.addRow([]string{command.situation, command.query.Name, answer.String()},
		msPerSecond*times[0], msPerSecond*times[1], msPerSecond*times[2], times[0]/times[1], times[2]/times[0])
	return nil
}

// commandAnswer is how a command has answered, as its JSON tells.
type commandAnswer struct {
	Method  abmq.Method
	Samples []struct {
		Name     string
		Appended int64
	}
}

func (p program) answer(ctx context.Context, args []string) (answer commandAnswer, err error) {
	printed, err := p.output(ctx, slices.Concat(args, []string{"--format", "json"})...)
	if err != nil {
		return answer, err
	}
	err = json.Unmarshal(printed, &answer)
	return answer, err
}

// String words an answer as in "analytic, events_1pct, 200 appended".
func (a commandAnswer) String() string {
	parts := []string{string(a.Method)}
	for _, s := range a.Samples {
		parts = append(parts, s.Name)
		if s.Appended > 0 {
			parts = append(parts, fmt.Sprint(s.Appended, " appended"))
		}
	}
	return strings.Join(parts, ", ")
}
