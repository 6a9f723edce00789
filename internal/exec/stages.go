package exec

import (
	"cmp"
	"context"
	"errors"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/internal/stages"
)

func compileStages(ctx context.Context, j job) (*outcome, error) {
	plan, err := stages.Compile(ctx, j.plan.Input.Query, j.stageOptions(ctx))
	if err != nil {
		return nil, j.stagesError(ctx, err)
	}
	statement, err := plan.Statement(ctx)
	if err != nil {
		return nil, j.stagesError(ctx, err)
	}
	return &outcome{plan: j.plan, statement: statement, staged: plan.Outline()}, nil
}

func runStages(ctx context.Context, j job) (*outcome, error) {
	// The wide stage sees the groups itself, and adds its findings to those of the other checks.
	found := *j.found
	j.found = &found
	var groups flaws

	options := j.stageOptions(ctx)
	if in := j.plan.Input; len(in.Stored) > 0 && !in.Derived && !design.AllWhole(in.Designs) {
		options.Population = &stages.Population{
			Absent:          found.inspector.Absent,
			GroupsAreStrata: found.inspector.GroupsAreStrata,
			NoOldRows:       found.inspector.NoOldRows,
			Count:           found.inspector.Count,
			Report:          func(finding *unseen.Finding) error { return j.weighFinding(&groups, finding) },
		}
	}

	plan, err := stages.Compile(ctx, j.plan.Input.Query, options)
	if err != nil {
		return nil, j.stagesError(ctx, err)
	}
	answer, err := plan.Solve(ctx)
	if err != nil {
		return nil, j.stagesError(ctx, err)
	}

	remedy := largerSample
	if groups.incomplete != nil {
		remedy = cmp.Or(planner.AdviseStrata(j.query, j.plan.Input).Clause, remedy)
	}
	found.warnOf(groups, remedy)

	rows, err := stagedRows(ctx, answer)
	if err != nil {
		return nil, err
	}
	out := &outcome{plan: j.plan, statement: answer.Statements[0], staged: answer}
	return out, j.report(ctx, out, rows)
}

func (j job) stageOptions(ctx context.Context) stages.Options {
	settings := j.query.Settings
	fansOut := func(ctx context.Context, q *algebra.Query, scan *algebra.Source) (bool, error) {
		return j.mayFanOut(ctx, q, scan, design.Of(j.plan.Input.Designs, scan))
	}

	options := stages.Options{
		Engine:       j.query.Engine,
		Args:         settings.Args,
		Designs:      j.plan.Input.Designs,
		Inspector:    j.methodInspector(),
		FansOut:      fansOut,
		Collates:     j.query.Collates(ctx),
		RowsFollow:   j.rowsFollow,
		ExactFollows: j.agenda.FallsBack,
		MinExists:    settings.MinExists,
		Replicates:   settings.Simultaneous(),
	}
	if budget := j.plan.Cost.Budget; budget != nil {
		options.AffordableCells, options.TooSlow = budget.MaxCells(), budget.TooManyGroups()
	}
	return options
}

// weighFinding records a finding about the groups, and declines if another plan can then do better.
func (j job) weighFinding(groups *flaws, finding *unseen.Finding) error {
	groups.add(finding)
	if objection := groups.objection(j.agenda); objection != nil {
		return objection
	}
	return nil
}

// stagesError turns the reasons against two stages into a decline that lets a more general plan follow.
// That also decides on an error of the engine, which may come from a row that the user's own query never evaluates.
func (j job) stagesError(ctx context.Context, err error) error {
	var decline *planner.Decline
	switch {
	case errors.As(err, &decline):
		return decline
	case ctx.Err() != nil || duckdb.OutOfMemory(err) || fault.ObstacleOf(err) == fault.ObstacleLimit:
		return duckdb.WrapError(ctx, err, "")
	case errors.Is(err, stages.ErrNeedsRows):
		return planner.NewDecline(planner.ShortcutFailed, "%v", err)
	case errors.Is(err, fault.ErrUnsupported):
		return &planner.Decline{Reason: planner.ShortcutFailed, Cause: err}
	}

	err = rewrittenQueryError(ctx, j.query, err)
	if j.rowsFollow || errors.Is(err, fault.ErrUnsupported) {
		return &planner.Decline{Reason: planner.ShortcutFailed, Cause: err}
	}
	return err
}

// stagedRows lists the rows of an answer for the report.
func stagedRows(ctx context.Context, answer *stages.Answer) (*distributions, error) {
	found := &distributions{}
	for _, c := range answer.Columns {
		found.columns = append(found.columns, result.Column{Type: c.Type, Estimated: c.Estimated})
	}

	budget := result.NewBudget(ctx, found.columns)
	found.grow(len(answer.Rows))
	for _, staged := range answer.Rows {
		row := rowWith(staged.Certain, found.columns)
		if err := budget.Take(row, staged.Values...); err != nil {
			return nil, err
		}
		found.add(row, staged.Row)
	}
	answer.Rows = nil
	return found, nil
}

// rowWith returns a row that has these values in its certain columns.
func rowWith(certain []any, columns []result.Column) result.Row {
	row := result.Row{Values: make([]result.Value, len(columns))}
	for i, column := range columns {
		if !column.Estimated {
			row.Values[i].Plain, certain = certain[0], certain[1:]
		}
	}
	return row
}
