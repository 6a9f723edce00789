package abmq

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/abmq/abmq/internal/algebra"
	"github.com/abmq/abmq/internal/annotation"
	"github.com/abmq/abmq/internal/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
)

// route is the planner's decision on how to answer a statement.
type route struct {
	method  Method
	samples []Sample
	// tables are what a resample draws from: the resampled tables, or a stored sample's rows.
	tables []*algebra.Table
	// plan reads tables, and is scaled to the population when stored is set.
	plan   *algebra.Query
	stored *sample.Info
	stale  bool

	scan         *algebra.Source
	dependencies eligibility.Dependencies
	sketch       *annotation.Sketch

	// refusal is the reason why the method is not Analytic, if it was tried.
	refusal  error
	warnings []Warning
}

func (st *statement) route(ctx context.Context) (*route, error) {
	if st.Root.Opaque != nil {
		if err := st.check(ctx); err != nil {
			return nil, err
		}
	}
	switch {
	case st.method == Exact:
		return &route{method: Exact}, nil
	case len(st.resampled) > 0:
		return st.routeResampled(ctx)
	}
	candidates, err := st.candidates(ctx)
	if err != nil {
		return nil, err
	}
	if len(st.samples) > 0 {
		return st.routeStored(ctx, candidates[0])
	}
	refusal := fault.New(fault.ErrUnsupported, "no table that the query reads has a sample")
	remedy := ": draw one with `abmq sample create`, or name a table that is a sample with --resample"
	for i, info := range candidates {
		rt, err := st.routeStored(ctx, info)
		if !errors.Is(err, fault.ErrUnsupported) {
			return rt, err
		}
		if i == 0 {
			refusal, remedy = err, ""
		}
	}
	if st.method != Auto {
		return nil, fault.New(fault.ErrUnsupported, "%v%s", refusal, cmp.Or(remedy, ": use the exact method"))
	}
	rt := exactBecause(refusal, remedy)
	if errors.Is(refusal, errStale) {
		rt.warnings = append(rt.warnings, staleWarning(candidates[0]))
	}
	return rt, nil
}

func exactBecause(refusal error, remedy string) *route {
	return &route{method: Exact, refusal: refusal, warnings: []Warning{{"exact_fallback", fmt.Sprintf("answered exactly because %v%s", refusal, remedy)}}}
}

// candidates returns the stored samples of the tables that the query reads,
// or the one named. Those that save the most work come first.
func (st *statement) candidates(ctx context.Context) ([]sample.Info, error) {
	unread := func(info sample.Info) bool { return info.Base == nil || !st.Root.Reads(info.Base) }
	if len(st.samples) > 1 {
		return nil, fault.New(fault.ErrUnsupported, "a query over several stored samples is not supported: name one, and the other tables are read whole")
	}
	if len(st.samples) == 1 {
		info, err := st.db.samples.Find(ctx, st.samples[0])
		if err == nil && unread(info) {
			err = fault.New(fault.ErrName, "the query does not read %s, the table of sample %s: name another sample", info.BaseName, info.Name)
		}
		return []sample.Info{info}, err
	}
	all, err := st.db.samples.List(ctx)
	read := slices.DeleteFunc(slices.Clone(all), unread)
	slices.SortStableFunc(read, func(a, b sample.Info) int {
		return cmp.Or(cmp.Compare(b.Population, a.Population), cmp.Compare(b.Rows, a.Rows))
	})
	return read, err
}

var errStale = fault.New(fault.ErrUnsupported, "the sample is older than its table's data")

func staleWarning(info sample.Info) Warning {
	return Warning{"stale_sample", fmt.Sprintf(
		"table %s has changed since sample %s was drawn: drop the sample and create it again", info.BaseName, info.Name)}
}

// routeStored plans on one stored sample. Unless the user named the sample,
// it refuses whatever the exact answer would serve better.
func (st *statement) routeStored(ctx context.Context, info sample.Info) (*route, error) {
	named := len(st.samples) > 0
	scan, err := eligibility.Scan(st.Root, info.Base)
	if err != nil {
		return nil, err
	}
	q := st.Root.Query
	if !named && !slices.ContainsFunc(q.Select, func(o algebra.Output) bool { return o.Expr.HasAggregate() }) {
		return nil, fault.New(fault.ErrUnsupported, "the query has no aggregate to estimate, and a sample would only lose rows")
	}
	rt := &route{samples: []Sample{describeSample(info)}, tables: []*algebra.Table{info.Data}, stored: &info}
	if rt.plan, err = eligibility.Scale(q, scan, info.Data, float64(info.Population)/float64(info.Rows)); err != nil {
		return nil, err
	}
	if err := st.chooseMethod(ctx, rt, named); err != nil {
		return nil, err
	}
	if rt.stale, err = st.db.samples.Stale(ctx, info); err != nil {
		return nil, err
	}
	if rt.stale && !named {
		return nil, errStale
	}
	if rt.stale {
		rt.warnings = append(rt.warnings, staleWarning(info))
	}
	return rt, nil
}

func (st *statement) routeResampled(ctx context.Context) (*route, error) {
	rt := &route{plan: st.Root.Query}
	for _, table := range st.resampled {
		if !st.Root.Reads(table) {
			continue
		}
		rows, err := st.db.engine.Rows(ctx, table)
		if err != nil {
			return nil, err
		}
		rt.tables = append(rt.tables, table)
		rt.samples = append(rt.samples, Sample{Name: table.Name, Table: table.Name, Rows: rows})
	}
	if len(rt.tables) == 0 {
		return nil, fault.New(fault.ErrName, "the query does not read the resampled table %s: resample a table that it reads", st.resampled[0].Name)
	}
	if o := eligibility.Opaque(st.Root, rt.tables); o != nil {
		return nil, fault.New(fault.ErrUnsupported, "%v over a resampled table: use the exact method", eligibility.Refusal(o.Construct))
	}
	return rt, st.chooseMethod(ctx, rt, true)
}

// chooseMethod tries the analytic form, unless another method was named.
func (st *statement) chooseMethod(ctx context.Context, rt *route, maySimulate bool) error {
	rt.method = Naive
	if st.method == Naive {
		return nil
	}
	err := st.sketch(ctx, rt)
	switch {
	case err == nil:
		rt.method = Analytic
	case !errors.Is(err, fault.ErrUnsupported) || !maySimulate:
		return err
	case st.method == Analytic:
		return fault.New(fault.ErrUnsupported, "%v by the analytic method: use the naive or the exact method", err)
	}
	rt.refusal = err
	return nil
}

// sketch rewrites the route's plan for the analytic method.
func (st *statement) sketch(ctx context.Context, rt *route) (err error) {
	if len(rt.tables) > 1 {
		return eligibility.Refusal("resampling several tables")
	}
	if rt.scan, err = eligibility.Scan(&algebra.Source{Query: rt.plan}, rt.tables[0]); err != nil {
		return err
	}
	if err := eligibility.Flat(rt.plan); err != nil {
		return err
	}
	if rt.dependencies, err = eligibility.Derive(ctx, st.db.engine, rt.plan, rt.scan); err != nil {
		return err
	}
	rt.sketch, err = annotation.Rewrite(rt.plan, rt.scan, annotation.Options{FanOut: !rt.dependencies.OneRowPerUnit})
	return err
}
