package planner

import (
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/internal/input/syntax"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

// bindWithViews binds the query's text. A view is inlined, unless it is to be scanned like a table: see scansView.
//
// To inline a view of files is to open them. So each pass takes the views that it meets first for tables, and the next
// one knows what to do with them. A query without views takes one pass.
func (q *Query) bindWithViews(ctx context.Context, custom []string) (*bind.Statement, error) {
	if len(q.Resampled) > 0 || q.Engine.Server != nil {
		return bind.Select(ctx, q.Engine, q.SQL, q.Resampled, custom...)
	}

	scout := &viewScout{Catalog: q.Engine}
	for {
		scout.decided = len(scout.met)
		statement, err := bind.Select(ctx, scout, q.SQL, q.scanned, custom...)
		if !slices.ContainsFunc(scout.met[scout.decided:], origin.IsView) {
			return statement, err
		}

		q.scanned, err = q.viewsToScan(ctx, scout.met)
		if err != nil {
			return nil, err
		}
	}
}

// viewScout is a catalog that notes the tables and views that it finds, and passes off new views as tables.
type viewScout struct {
	algebra.Catalog
	met []*algebra.Table
	// decided counts those that it had met before the present pass.
	decided int
}

// Lookup implements algebra.Catalog.
func (s *viewScout) Lookup(ctx context.Context, name []string, from *algebra.Table) (*algebra.Table, error) {
	t, err := s.Catalog.Lookup(ctx, name, from)
	if t == nil {
		return nil, err
	}
	if !slices.Contains(s.met, t) {
		s.met = append(s.met, t)
	}

	if origin.IsView(t) && !slices.Contains(s.met[:s.decided], t) {
		return &algebra.Table{Database: t.Database, Schema: t.Schema, Name: t.Name, Columns: t.Columns}, nil
	}
	return t, nil
}

// viewsToScan returns the views among the query's tables that are not to be inlined.
func (q *Query) viewsToScan(ctx context.Context, tables []*algebra.Table) ([]*algebra.Table, error) {
	samples, err := q.Samples.Of(ctx, tables...)
	if err != nil {
		return nil, err
	}
	samples = slices.DeleteFunc(samples, func(info sample.Info) bool { return !q.mayUse(info) })

	var scanned []*algebra.Table
	for _, t := range tables {
		if !origin.IsView(t) || slices.Contains(q.inlined, t) {
			continue
		}

		scans, err := q.scansView(ctx, t, samples)
		if err != nil {
			return nil, err
		}
		if scans {
			scanned = append(scanned, t)
		}
	}
	return scanned, nil
}

// scansView reports whether a view is to be scanned like a table. That is so if one of the samples holds its rows, or
// if it reads nothing but files, below which no plan can see. But it must not hide a sample that the query has to use.
func (q *Query) scansView(ctx context.Context, view *algebra.Table, samples []sample.Info) (bool, error) {
	below, err := origin.BelowView(ctx, q.Engine, view)
	if err != nil {
		return false, err
	}
	hidden, err := q.Samples.Of(ctx, below.Tables...)
	if err != nil {
		return false, err
	}

	isView := func(j design.Join) bool { return j.Table == view }
	holdsView := func(s sample.Info) bool { return s.Base == view || slices.ContainsFunc(s.Design.Joins, isView) }
	required := func(info sample.Info) bool { return info.Spec.Declare || q.names(info) }
	requiredOfView := func(info sample.Info) bool { return info.Base == view && required(info) }

	switch {
	case slices.ContainsFunc(hidden, func(info sample.Info) bool { return info.Spec.Declare }):
		return false, nil
	case slices.ContainsFunc(samples, requiredOfView):
		return true, nil
	case !below.Tracked, slices.ContainsFunc(hidden, required):
		return false, nil
	}
	return slices.ContainsFunc(samples, holdsView) || below.Files && len(below.Tables) == 0, nil
}

// mayUse reports whether a sample is of the kind that the query's method reads, or is named.
func (q *Query) mayUse(info sample.Info) bool {
	return info.Spec.Scramble == (q.Settings.Method == Guaranteed) || info.Spec.Declare || q.names(info)
}

func (q *Query) names(info sample.Info) bool {
	return slices.ContainsFunc(q.Settings.Samples, func(name string) bool { return strings.EqualFold(name, info.Name) })
}

// BelowViews returns the query bound once more, with each view inlined that hides a sample of what it reads.
// It returns nil if there is no such view.
func (q *Query) BelowViews(ctx context.Context) (*Query, error) {
	inlined := slices.Clone(q.inlined)
	for _, view := range q.scanned {
		below, err := origin.BelowView(ctx, q.Engine, view)
		if err != nil {
			return nil, err
		}
		hidden, err := q.Samples.Of(ctx, below.Tables...)
		if err != nil {
			return nil, err
		}
		if q.Root.Reads(view) && slices.ContainsFunc(hidden, q.mayUse) {
			inlined = append(inlined, view)
		}
	}
	if len(inlined) == len(q.inlined) {
		return nil, nil
	}

	again := &Query{DB: q.DB, Settings: q.Settings, SQL: q.SQL, Bootstrap: q.Bootstrap, Custom: q.Custom}
	again.inlined = inlined

	var err error
	again.Statement, err = again.bindSQL(ctx, q.customNames())
	return again, err
}

// withoutFiles returns some SQL of the query with no rows in the views that it scans, so that the engine can bind it
// without opening their files. It is empty if there are no such views, or if the SQL cannot be rewritten.
func (q *Query) withoutFiles(ctx context.Context, sql string) string {
	if len(q.scanned) == 0 {
		return ""
	}

	empty, _ := syntax.WithoutRows(ctx, q.Engine, sql, q.scanned) // The SQL itself will do, or show the error.
	return empty
}

// Rows counts those of one of the query's tables. For a view with a sample it gives the count at the draw, since to
// count a view is to run it.
func (q *Query) Rows(ctx context.Context, t *algebra.Table) (int64, error) {
	if !origin.IsView(t) {
		return q.Engine.Rows(ctx, t)
	}

	samples, err := q.samplesOfTables(ctx)
	if err != nil {
		return 0, err
	}
	for _, info := range samples {
		if rows, known := info.RowsAtDraw(t); known {
			return rows, nil
		}
	}
	return q.Engine.Rows(ctx, t)
}
