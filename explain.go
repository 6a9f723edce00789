package abmq

import (
	"context"

	"github.com/abmq/abmq/internal/backend"
)

// Explain says how Query would answer, without running the query.
func (db *DB) Explain(ctx context.Context, sql string, opts ...Option) (*Explanation, error) {
	st, err := db.bind(ctx, sql, opts)
	if err != nil {
		return nil, err
	}
	if err := st.check(ctx); err != nil {
		return nil, err
	}
	rt, err := st.route(ctx)
	if err != nil {
		return nil, st.blame(ctx, err)
	}
	out := &Explanation{
		Plan: backend.Tree(st.Root), Dependencies: rt.dependencies.Proved, Verdict: rt.verdict(),
		Samples: rt.samples, Method: rt.method, SQL: sql,
	}
	if rt.method == Analytic {
		out.SQL, _ = st.render(rt.sketch.Query)
	} else if rt.stored != nil {
		out.SQL, _ = st.render(rt.plan)
	}
	return out, nil
}

func (rt *route) verdict() string {
	switch {
	case rt.refusal != nil:
		return "no analytic form: " + rt.refusal.Error()
	case rt.method != Analytic:
		return "not examined: the " + string(rt.method) + " method was asked for"
	case rt.dependencies.OneRowPerUnit:
		return "eligible: each sampled row gives at most one joined row, so the query's own GROUP BY yields the moments"
	}
	return "eligible: a sampled row may give several joined rows, so they are summed per sampled row first"
}
