package exec

import (
	"context"
	"errors"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/method/resample"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
)

func compileNaive(_ context.Context, j job) (*outcome, error) {
	return &outcome{plan: j.plan, statement: j.plan.Input.PlainQuery(j.query)}, nil
}

// runNaive runs the naive bootstrap: on the user's own text for resampled tables,
// and on the scaled plan for stored samples.
func runNaive(ctx context.Context, j job) (*outcome, error) {
	if err := j.query.Check(ctx); err != nil {
		return nil, err
	}
	varying, err := varyingColumns(ctx, j)
	if err != nil {
		return nil, duckdb.WrapError(ctx, err, j.query.SQL)
	}

	statement := j.plan.Input.PlainQuery(j.query)
	trials, err := runTrials(ctx, j, statement, varying)
	if err != nil {
		return nil, err
	}

	res, err := reportTrials(ctx, j, trials, varying)
	if err != nil {
		return nil, err
	}
	return &outcome{plan: j.plan, statement: statement, result: res}, nameColumns(ctx, j.query, res.Columns)
}

// varyingColumns tells which of the query's columns a resample changes.
func varyingColumns(ctx context.Context, j job) ([]bool, error) {
	q, in := j.query, j.plan.Input
	if len(in.Stored) > 0 || in.Opaque(q) == nil {
		return in.Tables().Estimated(in.Query), nil
	}

	columns, err := q.Engine.Describe(ctx, q.SQL, q.Settings.Args...)
	if err != nil {
		return nil, err
	}
	return syntax.Varies(ctx, q.Engine, q.SQL, columns, in.Tables())
}

func runTrials(ctx context.Context, j job, statement *algebra.Query, varying []bool) (*resample.Outcome, error) {
	q, in := j.query, j.plan.Input

	trials := resample.Job{Designs: in.Designs, Estimated: varying, Trials: q.Settings.Trials, Seed: q.Settings.Seed}
	trials.SQL, trials.Args = q.Render(statement)
	if len(in.Stored) > 0 {
		trials.Over = func(resamples []*algebra.Table) string {
			text, _ := q.Render(statement.WithTables(in.Tables(), resamples))
			return text
		}
	}

	tallied, err := resample.Run(ctx, q.Engine.DB, q.Engine, trials)
	wrapped := duckdb.WrapError(ctx, err, trials.SQL)
	if errors.Is(err, resample.ErrTrial) && errors.Is(wrapped, fault.ErrData) {
		return nil, fault.New(fault.ErrData,
			"the query runs on the sample but fails on a resample, where rows repeat or are missing: %v", wrapped)
	}
	return tallied, wrapped
}

func reportTrials(ctx context.Context, j job, trials *resample.Outcome, varying []bool) (*result.Result, error) {
	in, settings := j.plan.Input, j.query.Settings

	b := j.newBuilder()
	cells := newTrialCells(j)
	if len(in.Stored) > 0 && len(in.Soundness.Checks) > 0 && !cells.certain {
		b.Warn(result.MissingGroups,
			"rows that have no sampled row behind them are missing: use the exact method to see them all")
	}

	columns := trialColumns(b, trials, varying)
	estimated := j.estimatedColumns(columns)
	var rows []result.Row
	ambiguous := false
	for _, tallied := range trials.Rows {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}

		row := result.Row{Exists: float64(tallied.Seen) / float64(settings.Trials), InAnswer: tallied.InAnswer}
		if !row.InAnswer && row.Exists < settings.MinExists {
			continue
		}

		row.Values = make([]result.Value, len(columns))
		for i, column := range columns {
			if !column.Estimated {
				row.Values[i].Plain = tallied.Plain[i]
			}
		}
		for _, column := range estimated {
			row.Values[column.place].Estimate = b.Estimate(cells.evidence(tallied, column))
			ambiguous = ambiguous || tallied.Ambiguous
		}
		rows = append(rows, row)
	}

	if ambiguous {
		b.Warn(result.NotSmooth, "some rows differ only in their estimates, "+
			"so they were matched across resamples by their order: select every grouping column")
	}
	return b.Finish(columns, rows), nil
}

// trialColumns returns the columns of the answer, and warns of those that vary but cannot be estimated.
func trialColumns(b *result.Builder, trials *resample.Outcome, varying []bool) []result.Column {
	columns := make([]result.Column, len(trials.Columns))
	for i, c := range trials.Columns {
		columns[i] = result.Column{Name: c.Name, Estimated: trials.Estimated[i]}
		if trials.Estimated[i] {
			continue
		}

		columns[i].Type = c.Type
		if varying[i] {
			b.Warn(result.NotSmooth, "column "+c.Name+" varies with the sample but is not a number, "+
				"so each of its values is a row of its own: read its probability")
		}
	}
	return columns
}

// trialCells holds what is the same for all cells of a naive bootstrap.
type trialCells struct {
	job
	// extreme is true if the query takes a minimum or the like, and smallSample if a sample has too few units.
	extreme, smallSample bool
	// certain is true if the samples have every row that the query reads.
	certain bool
	// ties is true if a resample with old rows may well give the value that the appended rows give alone.
	ties bool
}

func newTrialCells(j job) trialCells {
	in := j.plan.Input
	opaqueExtreme := in.Opaque(j.query) != nil && callsExtreme(j.query.SQL)
	small := func(d *design.Design) bool { return d.Drawn().Units() < result.MinUnits }
	readsOnlyNewRows := j.found.inspector != nil && in.Query != nil && j.found.inspector.ReadsOnlyNewRows()

	return trialCells{
		certain:     design.AllWhole(in.Designs) || readsOnlyNewRows,
		job:         j,
		ties:        in.Query != nil && hasOrderStatistic(in.Query),
		extreme:     eligibility.HasExtreme(in.Query, in.Tables()) || opaqueExtreme,
		smallSample: slices.ContainsFunc(in.Designs, small),
	}
}

func (c trialCells) evidence(row *resample.Row, column estimatedColumn) result.Evidence {
	settings, designs := c.query.Settings, c.plan.Input.Designs
	replicates := row.Replicates[column.place]
	finite := result.FiniteValues(replicates)

	e := result.FromReplicates(row.Estimates[column.place], finite)
	e.Factor = design.ResidualFactor(designs)
	e.Certain = c.certain
	e.Possible = column.possible
	e.Label = column.label
	e.Unreliable = row.Ambiguous || c.found.unreliable
	if settings.KeepReplicates || settings.Simultaneous() {
		e.Replicates = append(replicates, slices.Repeat([]float64{math.NaN()}, settings.Trials-len(replicates))...)
	}

	sometimesMissing := len(finite) < settings.Trials // A value that some resamples lack rests on few rows.
	if row.OnAppended != nil && !c.ties {
		sometimesMissing = sometimesMissing || sometimesEquals(finite, row.OnAppended[column.place])
	}
	switch {
	case c.certain && len(designs) == 1 && designs[0].Appended != nil:
	case c.extreme:
		e.Warning = result.NotSmooth
	case !row.Ambiguous && (sometimesMissing || c.smallSample):
		e.Warning = result.FewRows
	}
	return e
}

// sometimesEquals reports whether some of the replicates have a value, up to rounding, and others do not.
func sometimesEquals(replicates []float64, value float64) bool {
	const noise = 1e-12

	equals := func(x float64) bool { return math.Abs(x-value) <= noise*math.Abs(value) }
	differs := func(x float64) bool { return !equals(x) }
	return slices.ContainsFunc(replicates, equals) && slices.ContainsFunc(replicates, differs)
}

// hasOrderStatistic reports whether a plan takes a quantile or a window, which can be the same on different rows.
func hasOrderStatistic(q *algebra.Query) bool {
	for e := range q.Expressions() {
		family := algebra.LookupAggregate(e.Name).Family
		if e.Kind == algebra.KindWindow || e.Kind == algebra.KindAggregate && family == algebra.FamilyQuantile {
			return true
		}
	}
	for source := range q.Sources() {
		if source.Query != nil && hasOrderStatistic(source.Query) {
			return true
		}
	}
	return false
}

var functionCall = regexp.MustCompile(`(\w+)\s*\(`)

// callsExtreme reports whether SQL that has no plan may take a minimum or a maximum.
func callsExtreme(sql string) bool {
	for _, call := range functionCall.FindAllStringSubmatch(sql, -1) {
		if algebra.LookupAggregate(strings.ToLower(call[1])).Family == algebra.FamilyExtreme {
			return true
		}
	}
	return false
}
