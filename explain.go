package abmq

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
)

// Explain says how Query would answer. The sample and the rules depend on the
// data, so it runs the analytic form; it runs no exact query, and two trials at most.
func (db *DB) Explain(ctx context.Context, sql string, opts ...Option) (*Explanation, error) {
	return call(ctx, db, func() (*Explanation, error) { return db.explain(ctx, sql, opts) })
}

func (db *DB) explain(ctx context.Context, sql string, opts []Option) (*Explanation, error) {
	ctx, st, err := db.bind(ctx, sql, slices.Concat(opts, []Option{Trials(2), separately}))
	if err != nil {
		return nil, err
	}
	if err := st.check(ctx); err != nil {
		return nil, err
	}
	if st.method == Guaranteed {
		return st.explainScan(ctx)
	}
	rt, _, err := st.decide(ctx)
	if err != nil {
		return nil, st.blame(ctx, err)
	}
	out := &Explanation{Plan: backend.Tree(st.Root), Samples: rt.samples, Method: rt.method}
	query := st.estimated(rt)
	if rt.program != nil {
		query = rt.program.Query
	} else if rt.sketch != nil {
		query = rt.sketch.Query
	}
	if out.SQL, err = st.shown(ctx, query); err != nil {
		return nil, err
	}
	switch {
	case rt.refusal != nil && rt.method == Exact:
		out.Verdict = rt.warnings[0].Message
	case rt.refusal != nil:
		out.Verdict = "no analytic answer: " + rt.refusal.Error()
	case rt.program != nil && !rt.method.onePass():
		return out, st.classify(ctx, out, rt.unnested, rt)
	case rt.sketch != nil:
		return out, st.classify(ctx, out, rt.plan, rt)
	default:
		out.Verdict = "not examined: the " + string(rt.method) + " method was asked for"
	}
	return out, nil
}

func (st *statement) explainScan(ctx context.Context) (*Explanation, error) {
	s, err := st.startScan(ctx)
	if err != nil {
		return nil, err
	}
	out := &Explanation{
		Plan: backend.Tree(st.Root), Verdict: "each row of the scramble adds to at most one group", Conditions: s.scan.Conditions(),
		Rules: []string{st.bounder}, Samples: []Sample{describeSample(s.info)}, Method: Guaranteed,
	}
	out.SQL, err = st.shown(ctx, s.scan.Statement())
	return out, err
}

// classify adds the plan's class, and the rule of each uncertain condition.
func (st *statement) classify(ctx context.Context, out *Explanation, plan *algebra.Query, rt *route) error {
	verdict, err := eligibility.Classify(ctx, st.db.engine, plan, rt.tables())
	if err != nil {
		return st.blame(ctx, err)
	}
	root := &algebra.Source{Query: plan}
	names := backend.Name(root)
	out.Plan, out.Dependencies, out.Class = backend.Tree(root), verdict.Dependencies, verdict.Class.String()
	out.Verdict = out.Class + ": " + verdict.Reason
	if len(verdict.Containments) > 0 {
		out.Verdict += "; containment joins: " + strings.Join(verdict.Containments, ", ")
	}
	if rt.program != nil {
		out.Rules = rt.solution.Rules()
		for _, c := range rt.program.Conditions {
			text := "limit"
			if c.Expr != nil {
				text = names.Expr(c.Expr)
			}
			out.Conditions = append(out.Conditions, fmt.Sprintf("%s: %s", text, rt.solution.Rule(c)))
		}
		return nil
	}
	out.Rules = []string{"moments"}
	for _, condition := range plan.Having {
		if condition.HasAggregate() {
			out.Conditions = append(out.Conditions, names.Expr(condition)+": truncated normal mixture")
		}
	}
	return nil
}
