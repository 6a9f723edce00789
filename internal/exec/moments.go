package exec

import (
	"context"
	"errors"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
)

// momentQuery is a flat plan with the choices for its moment SQL.
type momentQuery struct {
	job
	scans   []*algebra.Source
	options annotation.Options
}

func compileMoments(ctx context.Context, j job) (*outcome, error) {
	m, err := newMomentQuery(ctx, j)
	if err != nil {
		return nil, err
	}
	sketch, err := m.sketch()
	if err != nil {
		return nil, err
	}

	text, args := j.query.Render(sketch.Query)
	if _, err := j.query.Engine.Describe(ctx, text, args...); err != nil {
		return nil, rewrittenQueryError(ctx, j.query, err)
	}
	return &outcome{plan: j.plan, statement: sketch.Query, sketch: sketch}, nil
}

func runMoments(ctx context.Context, j job) (*outcome, error) {
	m, err := newMomentQuery(ctx, j)
	if err != nil {
		return nil, err
	}
	return m.run(ctx)
}

func newMomentQuery(ctx context.Context, j job) (*momentQuery, error) {
	m := &momentQuery{job: j}
	m.scans, _ = eligibility.Flat(j.plan.Form.Query, j.plan.Input.Tables())
	m.options = annotation.Options{Joint: j.query.Settings.Simultaneous(), Inspector: j.methodInspector()}

	designs := j.plan.Input.Designs
	if len(designs) > 1 {
		m.options.FanOut = true
		return m, nil
	}

	block := *j.plan.Form.Query
	if m.options.Joint { // A unit with one row in each of several groups ties them together.
		block.Keys = nil
	}
	var err error
	m.options.FanOut, err = j.mayFanOut(ctx, &block, m.scans[0], designs[0])
	return m, err
}

// mayFanOut reports whether a unit of a block's scan may give several rows in a group, which must then be summed first.
func (j job) mayFanOut(ctx context.Context, q *algebra.Query, scan *algebra.Source, d *design.Design) (bool, error) {
	clusterKey := scale.CarriedKey(q, scan, d)
	if d.Clustered() && clusterKey == nil {
		return true, nil
	}
	if len(q.From) > 1 && j.query.Collates(ctx) { // A key that is unique by its bytes can then match several times.
		return true, nil
	}

	if clusterKey != nil {
		single, err := eligibility.OneRowPerCluster(ctx, j.query.Engine, q, scan, clusterKey)
		return !single, err
	}
	single, err := eligibility.OneRowPerUnit(ctx, j.query.Engine, q, scan)
	return !single, err
}

// sketch writes the moment SQL.
func (m *momentQuery) sketch() (*annotation.Sketch, error) {
	sketch, err := annotation.Rewrite(m.plan.Form.Query, m.scans, m.plan.Input.Designs, m.options)
	if errors.Is(err, fault.ErrUnsupported) {
		return nil, planner.NewDecline(planner.ShortcutFailed, "moments do not tell enough: %v", err)
	}
	return sketch, err
}

func (m *momentQuery) run(ctx context.Context) (*outcome, error) {
	sketch, err := m.sketch()
	if err != nil {
		return nil, err
	}

	found, err := m.fetch(ctx, sketch)
	switch {
	case errors.Is(err, annotation.ErrCancellation) && !m.options.Centre:
		m.options.Centre = true
		return m.run(ctx)
	case errors.Is(err, annotation.ErrNotNormal):
		return nil, planner.NewDecline(planner.ShortcutFailed, "a small or skewed group is near a threshold of HAVING")
	case declines(err, planner.TooFewRows), declines(err, planner.TooSlow):
		return nil, err
	case err != nil:
		return nil, rewrittenQueryError(ctx, m.query, err)
	}

	out := &outcome{plan: m.plan, statement: sketch.Query, sketch: sketch}
	return out, m.report(ctx, out, found)
}

// fetch runs the moment SQL, and turns each of its rows into distributions.
func (m *momentQuery) fetch(ctx context.Context, sketch *annotation.Sketch) (*distributions, error) {
	engine := m.query.Engine
	if engine.Session != "" && engine.Server == nil {
		store := func(join *algebra.Query) (string, error) { return m.scratch.store(ctx, join) }
		if err := sketch.KeepJoin(store); err != nil {
			return nil, err
		}
	}

	rows, err := engine.Select(ctx, sketch.Query, m.query.Settings.Args)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	reader, err := newMomentReader(sketch, rows)
	if err != nil {
		return nil, err
	}

	ahead, err := m.screenGroups(ctx, reader)
	if err != nil {
		return nil, err
	}
	reader.ahead = ahead
	return m.annotate(ctx, reader)
}

// annotate finds the distributions of each group that the reader has left.
func (m *momentQuery) annotate(ctx context.Context, reader *momentReader) (*distributions, error) {
	found := &distributions{columns: reader.columns}
	found.grow(len(reader.ahead))

	budget := result.NewBudget(ctx, found.columns)
	for reader.next() {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}

		group := reader.group
		annotated, err := reader.sketch.Read(group.moments, group.parts, m.query.Settings.MinExists)
		if err != nil {
			return nil, err
		}
		if annotated.Values == nil { // The group is too unlikely to be shown.
			continue
		}

		if err := budget.Take(group.row, annotated.Values...); err != nil {
			return nil, m.tooLarge(err)
		}
		found.add(group.row, annotated)
	}
	return found, reader.err
}

// tooLarge declines if the exact answer may follow, which needs less memory. A simulation would need more.
func (m *momentQuery) tooLarge(err error) error {
	if s := m.query.Settings; s.Method == planner.Auto && !s.NamesSamples() {
		return err
	}
	return tooLargeForAnyPlan(err)
}
