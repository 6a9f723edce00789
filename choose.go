package abmq

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/scale"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// choose answers from the first sample that suits the query, and else exactly.
func (st *statement) choose(ctx context.Context, offered []sample.Info) (*route, *Result, error) {
	routes, refusal := st.candidates(ctx, offered)
	method := st.method
	if method == Auto {
		if method = Analytic; st.keepReplicates || st.custom {
			method = OnDemand
		}
	}
	fallsBack := st.method == Auto && method == Analytic
	var stale []Warning
	var last *route
	var lastResult *Result
	for _, rt := range routes {
		warnings, err := st.staleWarnings(ctx, rt)
		if err != nil {
			return nil, nil, err
		}
		if len(warnings) > 0 {
			stale, refusal = mergeWarning(stale, warnings[0]), errStale
			continue
		}
		if err := st.inspect(ctx, rt); err != nil {
			return nil, nil, err
		}
		if against := rt.objection(fallsBack); against != nil {
			refusal = against
			continue
		}
		res, err := st.attempt(ctx, rt, method)
		if err == nil && res != nil {
			last, lastResult, err = rt, res, st.unsuited(rt, res)
		}
		if !errors.Is(err, fault.ErrUnsupported) || fault.IsLimit(err) {
			return rt, res, err
		}
		refusal = err
	}
	if !fallsBack && last != nil {
		return last, lastResult, nil
	}
	remedy := ""
	if len(stale) == 0 && !errors.Is(refusal, errTooWide) {
		remedy = st.suggest(ctx, offered)
	}
	if i := slices.IndexFunc(st.Root.Tables(), func(t *algebra.Table) bool { return t.Place == algebra.Absent }); i >= 0 {
		return nil, nil, fault.New(fault.ErrUnsupported, "%v, and this database has only a sample of %s: name a sample to use it all the same, "+
			"or query the database that it was pulled from", refusal, st.Root.Tables()[i].Name)
	}
	if !fallsBack {
		return nil, nil, fault.New(fault.ErrUnsupported, "%v%s", refusal, cmp.Or(remedy, ": use the exact method"))
	}
	warning := Warning{"exact_fallback", fmt.Sprintf("answered exactly because %v%s", refusal, remedy)}
	return &route{method: Exact, refusal: refusal, warnings: append([]Warning{warning}, stale...)}, nil, nil
}

var (
	errNoSample = fault.New(fault.ErrUnsupported, "no table that the query reads has a sample")
	errStale    = fault.New(fault.ErrUnsupported, "the sample is older than its table's data")
	errTooWide  = fault.New(fault.ErrUnsupported, "no sample gives reliable intervals as narrow as asked")
)

// candidates returns the routes over each sample that can suit the query, the
// best first, and the reason against the sample of the largest table that cannot.
func (st *statement) candidates(ctx context.Context, offered []sample.Info) (routes []*route, refusal error) {
	slices.SortStableFunc(offered, func(a, b sample.Info) int { return cmp.Compare(b.Population, a.Population) })
	for _, info := range offered {
		allies := slices.DeleteFunc(slices.Clone(offered), func(ally sample.Info) bool {
			return ally.Base == info.Base || !scale.Covers(ally.Design, info.Design)
		})
		rt, err := st.routeStored(ctx, []sample.Info{info}, allies)
		if err == nil && rt.doubt.Code != "" {
			err = fault.New(fault.ErrUnsupported, "%s", rt.doubt.Message)
		}
		if refusal = cmp.Or(refusal, err); err == nil {
			routes = append(routes, rt)
		}
	}
	size := -1 // With a limit on the error, the smallest sample that meets it will do.
	if st.limitsError() {
		size = 1
	}
	slices.SortStableFunc(routes, func(a, b *route) int {
		return cmp.Or(cmp.Compare(b.spared(), a.spared()), cmp.Compare(b.aptness(), a.aptness()), cmp.Compare(b.joins, a.joins),
			size*cmp.Compare(a.stored[0].Rows, b.stored[0].Rows))
	})
	return routes, cmp.Or(refusal, errNoSample)
}

// spared returns the rows of the largest table that the route need not read.
func (rt *route) spared() int64 {
	return slices.MaxFunc(rt.stored, func(a, b sample.Info) int { return cmp.Compare(a.Population, b.Population) }).Population
}

// aptness ranks a design: strata that the query groups or selects by are best,
// and strata or clusters that it has no use for only widen its intervals.
func (rt *route) aptness() int {
	d := rt.designs[0]
	var uses func(q *algebra.Query) bool
	uses = func(q *algebra.Query) bool {
		stratum := func(e *algebra.Expr) bool {
			return e.Kind == algebra.KindColumn && slices.Contains(d.StratifiedBy, e.Name)
		}
		selects := func(e *algebra.Expr) bool {
			return (e.Is(algebra.KindOperator, "=") || e.Is(algebra.KindOperator, "IN")) && stratum(e.Args[0]) && e.Args[1].Constant()
		}
		return slices.ContainsFunc(q.Keys, stratum) || slices.ContainsFunc(q.Where, selects) ||
			slices.ContainsFunc(slices.Collect(q.Sources()), func(s *algebra.Source) bool { return s.Query != nil && uses(s.Query) })
	}
	switch {
	case uses(rt.plan):
		return 2
	case len(d.Strata) > 1 || d.Clustered() && len(rt.stored) == 1:
		return 0
	}
	return 1
}

// unsuited returns the reason why the exact answer or another sample would serve better than this result, or nil.
func (st *statement) unsuited(rt *route, res *Result) error {
	switch units := rt.typicalUnits; {
	case rt.shifted:
		return fault.New(fault.ErrUnsupported, "resamples of %s are centred away from its estimate, which is therefore biased", rt.stored[0].Name)
	case rt.selects() && units < unseen.Small:
		return fault.New(fault.ErrUnsupported, unseen.TooSmallToRank)
	case len(rt.plan.Keys) > 0 && units <= unseen.Tiny:
		return fault.New(fault.ErrUnsupported, "in most groups, sample %s has at most two rows behind the estimates", rt.stored[0].Name)
	case units < unseen.Tiny:
		return fault.New(fault.ErrUnsupported, "sample %s has at most one row or cluster behind the estimates", rt.stored[0].Name)
	case rt.decidingUnits < unseen.Small:
		return fault.New(fault.ErrUnsupported, "a condition or LIMIT depends on an estimate for which sample %s has too few rows", rt.stored[0].Name)
	case !st.precise(res):
		return errTooWide
	}
	return nil
}

func (s *settings) limitsError() bool { return s.relativeError > 0 || s.absoluteError > 0 }

// precise reports whether every interval of the answer is reliable and within a limit on the error, if there is one.
func (s *settings) precise(res *Result) bool {
	if !s.limitsError() {
		return true
	}
	for _, row := range res.Rows {
		for _, v := range row.Values {
			if e := v.Estimate; e != nil && row.InAnswer && (!e.Reliable || e.Value != nil && (e.Lower == nil || e.Upper == nil ||
				(*e.Upper-*e.Lower)/2 > max(s.absoluteError, s.relativeError*math.Abs(*e.Value)))) {
				return false
			}
		}
	}
	return !slices.ContainsFunc(res.Warnings, func(w Warning) bool { return w.Code == "missing_groups" })
}
