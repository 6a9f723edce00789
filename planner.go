package abmq

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/scale"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// decide returns the route that answers the statement. Whether a sample suits
// can depend on its data, so it also returns the result, unless the method is Naive or Exact.
func (st *statement) decide(ctx context.Context) (*route, *Result, error) {
	if st.Root.Opaque != nil {
		if err := st.check(ctx); err != nil {
			return nil, nil, err
		}
	}
	if st.method == Exact {
		return &route{method: Exact}, nil, nil
	}
	if len(st.resampled) > 0 {
		rt, err := st.routeResampled(ctx)
		if err != nil {
			return nil, nil, err
		}
		return st.settle(ctx, rt)
	}
	required, offered, err := st.storedSamples(ctx)
	if err != nil {
		return nil, nil, err
	}
	if len(required) == 0 {
		return st.choose(ctx, offered)
	}
	rt, err := st.routeRequired(ctx, required)
	if err != nil {
		return nil, nil, err
	}
	return st.settle(ctx, rt)
}

// settle answers from samples that the user has chosen. Auto takes the analytic
// form if it can, else one pass of simulation, else the naive bootstrap.
func (st *statement) settle(ctx context.Context, rt *route) (*route, *Result, error) {
	methods := []Method{st.method}
	if st.method == Auto {
		methods = []Method{Analytic, OnDemand, Naive}
		if units := design.Units(rt.designs); units <= tinySample && st.correction == CorrectionNone {
			methods[0] = Enumerate
		}
		if st.keepReplicates || st.custom {
			methods = methods[1:]
		}
	}
	for i, method := range methods {
		res, err := st.attempt(ctx, rt, method)
		switch {
		case !errors.Is(err, fault.ErrUnsupported), fault.IsLimit(err):
			return rt, res, err
		case st.method != Auto && strings.HasSuffix(err.Error(), "supported"):
			return nil, nil, fault.New(fault.ErrUnsupported, "%v by the %s method: use the auto or the exact method", err, method)
		case i == len(methods)-1:
			return nil, nil, err
		}
		rt.refusal, rt.sketch, rt.program = err, nil, nil
	}
	return rt, nil, nil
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
		rt.designs = append(rt.designs, st.corrected(design.Uniform(table, rows, 0)))
		rt.samples = append(rt.samples, Sample{Name: table.Name, Table: table.Name, Rows: rows, Units: rows})
	}
	if len(rt.designs) == 0 {
		return nil, fault.New(fault.ErrName, "the query does not read the resampled table %s: resample a table that it reads", st.resampled[0].Name)
	}

	if !rt.opaque() {
		rt.soundness.Labels = eligibility.Derive(rt.plan, rt.designs).Labels
		rt.inspector = unseen.New(ctx, st.db.engine, st.args, rt.plan, rt.designs, nil)
	}
	return rt, nil
}

func (s *settings) corrected(d *design.Design) *design.Design {
	return d.Corrected(s.correction != CorrectionNone, s.correction == CorrectionFPC)
}

// storedSamples returns the samples of the tables that the query reads: those
// that are named or declared, and the others.
func (st *statement) storedSamples(ctx context.Context) (required, offered []sample.Info, err error) {
	read := func(info sample.Info) bool { return info.Base != nil && st.Root.Reads(info.Base) }
	for _, name := range st.samples {
		info, err := st.db.samples.Find(ctx, name)
		switch i := slices.IndexFunc(required, func(other sample.Info) bool { return other.Base == info.Base }); {
		case err != nil:
			return nil, nil, err
		case info.Spec.Scramble:
			return nil, nil, fault.New(fault.ErrOption, "%s is a scramble, which only gives guaranteed bounds: ask for a guarantee, or name a sample", info.Name)
		case !read(info):
			return nil, nil, fault.New(fault.ErrName, "the query does not read %s, the table of sample %s: name another sample", info.BaseName, info.Name)
		case i < 0:
			required = append(required, info)
		case required[i].Name != info.Name:
			return nil, nil, fault.New(fault.ErrOption, "%s and %s are both samples of %s: name one of them", required[i].Name, info.Name, info.BaseName)
		}
	}
	all, err := st.db.samples.List(ctx)
	for _, info := range all {
		switch {
		case !read(info) || info.Spec.Scramble || slices.ContainsFunc(required, func(other sample.Info) bool { return other.Base == info.Base }):
		case info.Spec.Declare:
			required = append(required, info)
		default:
			offered = append(offered, info)
		}
	}
	return required, offered, err
}

// routeRequired plans on all of the samples, however badly they suit the query.
// Of cluster samples that share their draw, the smallest carries the weights.
func (st *statement) routeRequired(ctx context.Context, infos []sample.Info) (*route, error) {
	slices.SortStableFunc(infos, func(a, b sample.Info) int { return cmp.Compare(a.Design.Reach, b.Design.Reach) })
	var drivers, allies []sample.Info
	for _, info := range infos {
		if slices.ContainsFunc(drivers, func(d sample.Info) bool { return scale.SharesDraw(d.Design, info.Design) }) {
			allies = append(allies, info)
		} else {
			drivers = append(drivers, info)
		}
	}
	rt, err := st.routeStored(ctx, drivers, allies)
	if err != nil {
		return nil, err
	}
	for _, ally := range allies {
		if !slices.ContainsFunc(rt.stored, func(used sample.Info) bool { return used.Name == ally.Name }) {
			return nil, unpaired(ally, drivers)
		}
	}
	if err := st.inspect(ctx, rt); err != nil {
		return nil, err
	}
	rt.warnIfUnsuited()
	if rt.doubt.Code != "" {
		rt.warnings = mergeWarning(rt.warnings, Warning{rt.doubt.Code, rt.doubt.Message + anotherSample})
	}
	stale, err := st.staleWarnings(ctx, rt)
	if rt.warnings = append(rt.warnings, stale...); len(stale) > 0 {
		rt.doubt = stale[0]
	}
	return rt, err
}

// unpaired is the error for a named sample that is neither independent of another nor joined to it on the same clusters.
func unpaired(ally sample.Info, drivers []sample.Info) error {
	i := slices.IndexFunc(drivers, func(d sample.Info) bool { return scale.SharesDraw(d.Design, ally.Design) })
	reason := cmp.Or(scale.Mismatch(ally.Design, drivers[i].Design), "the query does not join them on their keys as those were drawn")
	return fault.New(fault.ErrUnsupported, "the cluster samples %s and %s have one seed, so they may not be independent, and %s: "+
		"leave %[1]s out, or create it with another --seed", ally.Name, drivers[i].Name, reason)
}

// asCompared returns the design on which the query may rely, given the collations under which it compares text.
func (st *statement) asCompared(ctx context.Context, d *design.Design) (*design.Design, error) {
	if !d.Clustered() {
		return d, nil
	}

	collations, err := st.db.samples.Collations(ctx, st.Root.Tables()...)
	if err != nil {
		return nil, err
	}
	return scale.AsCompared(st.Root.Query, d, collations), nil
}

// routeStored scales the plan to some samples. It reads allies where they hold all rows that matter.
func (st *statement) routeStored(ctx context.Context, drivers, allies []sample.Info) (*route, error) {
	if st.Root.Opaque != nil {
		return nil, fault.Unsupported(st.Root.Opaque.Construct + " over a stored sample")
	}
	var designs, offered []*design.Design
	for _, info := range drivers {
		d, err := st.asCompared(ctx, info.Design)
		if err != nil {
			return nil, err
		}
		designs = append(designs, st.corrected(d))
	}
	for _, info := range allies {
		offered = append(offered, info.Design)
	}
	fit, err := scale.Apply(st.Root.Query, designs, offered)
	if err != nil {
		return nil, err
	}
	rt := &route{plan: fit.Plan, soundness: fit.Soundness, joins: fit.Joins}
	if fit.Problem != nil {
		rt.doubt = Warning{fit.Problem.Code, fit.Problem.Reason}
	}
	for i, d := range designs {
		if slices.Contains((&algebra.Source{Query: fit.Plan}).Tables(), d.Table) {
			rt.designs, rt.stored = append(rt.designs, d), append(rt.stored, drivers[i])
		}
	}
	if len(rt.designs) == 0 {
		return nil, fault.Unsupported(eligibility.Opaque(st.Root, []*algebra.Table{drivers[0].Base}).Construct + " over a stored sample")
	}
	for _, info := range allies {
		if slices.Contains(fit.CoSampled, info.Design) {
			rt.stored = append(rt.stored, info)
		}
	}
	for _, info := range rt.stored {
		rt.samples = append(rt.samples, describeSample(info))
		if math.Abs(info.Design.SizeSkew) > maxSkew && rt.doubt.Code == "" {
			rt.doubt = Warning{"skewed", "a few clusters of " + info.BaseName + " are so large that much depends on whether sample " + info.Name + " has drawn them"}
		}
	}
	return rt, nil
}

// staleWarnings returns one for each of the route's samples that is older than its tables' data.
func (st *statement) staleWarnings(ctx context.Context, rt *route) (warnings []Warning, err error) {
	for _, info := range rt.stored {
		stale, err := st.db.samples.Stale(ctx, info, st.Root.Reads)
		if err != nil {
			return nil, err
		}
		if stale {
			warnings = mergeWarning(warnings, Warning{"stale_sample", "the data has changed since sample " + info.Name +
				" was made: run `" + st.command("refresh", info.Name) + "`"})
		}
	}
	return warnings, nil
}
