package exec

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/sample"
)

// Explanation says how a query would be answered, or how it was. The root package documents its fields.
type Explanation struct {
	Plan                               string
	Rewrites, Properties, Dependencies []string
	Class, Verdict                     string
	Conditions, Rules                  []string
	Samples                            []sample.Summary
	Method                             planner.Method
	SQL                                string
	Candidates, DependsOnData          []string
	Suggested                          []planner.Suggestion
	Steps                              []Step
}

// Explain describes the first plan that nothing in the catalog stands against. It runs no query on a sample.
func Explain(ctx context.Context, req Request) (*Explanation, error) {
	return protect(ctx, req.DB, func() (*Explanation, error) {
		e, err := explain(ctx, req, compileOnly)
		return e, blameMissingFiles(ctx, req, err)
	})
}

// Analyze answers the query, and describes the plan that did so and the steps that led to it.
func Analyze(ctx context.Context, req Request) (*Explanation, error) {
	return protect(ctx, req.DB, func() (*Explanation, error) {
		e, err := explain(ctx, req, execute)
		return e, blameMissingFiles(ctx, req, err)
	})
}

func explain(ctx context.Context, req Request, m mode) (*Explanation, error) {
	ctx, c, err := begin(ctx, req)
	if err != nil {
		return nil, err
	}
	if m == compileOnly { // No run will find the mistakes that only the engine sees.
		if err := c.query.Check(ctx); err != nil {
			return nil, err
		}
	}

	out, err := c.tryPlans(ctx, m)
	if err != nil {
		return nil, err
	}

	e := &Explanation{
		Rewrites:   slices.Concat(c.query.Rules, out.plan.Form.Rules),
		Method:     out.plan.Method,
		Candidates: c.describeCandidates(out.place),
		Suggested:  out.advice.Samples,
	}
	if m == execute {
		c.record(c.start, "total", "")
		e.Steps = c.steps
	} else {
		e.DependsOnData = c.describeOpenChoices(out)
	}
	if in := out.plan.Input; in != nil {
		e.Samples = in.Summaries
		e.Properties = describeProperties(c.query, out.plan)
	}

	if err := e.describeMethod(ctx, c.query, out); err != nil {
		return nil, userError(ctx, c.query, err)
	}
	e.SQL, err = engineSQL(ctx, c.query, out.statement)
	return e, err
}

// describeMethod sets the rewritten plan, the verdict, and the rules that solve each condition.
func (e *Explanation) describeMethod(ctx context.Context, q *planner.Query, out *outcome) error {
	rewritten := out.plan.Form.Query
	root := q.Root
	if rewritten != nil {
		root = &algebra.Source{Query: rewritten}
	}
	e.Plan = backend.Tree(root)

	switch {
	case out.scan != nil:
		e.Verdict = "each row of the scramble adds to at most one group"
		e.Conditions = out.scan.Conditions()
		e.Rules = []string{q.Settings.Bounder}
	case out.fallback != nil && out.plan.Method == planner.Exact:
		e.Verdict = out.exactFallbackMessage()
	case out.fallback != nil:
		e.Verdict = "no analytic answer: " + out.reason()
	case rewritten == nil || out.plan.Method.OnePass():
		e.Verdict = "not examined: the " + string(out.plan.Method) + " method was asked for"
	default:
		e.describeConditions(rewritten, out)
		return e.classify(ctx, q, rewritten, out.plan.Input)
	}
	return nil
}

// classify sets the plan's class in the paper.
func (e *Explanation) classify(ctx context.Context, q *planner.Query, plan *algebra.Query, in *planner.Input) error {
	verdict, err := eligibility.Classify(ctx, q.Engine, plan, in.Tables())
	if err != nil {
		return err
	}

	e.Dependencies = verdict.Dependencies
	e.Class = verdict.Class.String()
	e.Verdict = e.Class + ": " + verdict.Reason
	if len(verdict.Containments) > 0 {
		e.Verdict += "; containment joins: " + strings.Join(verdict.Containments, ", ")
	}
	return nil
}

// describeConditions names the rule of each uncertain condition. A circuit's rules are known only once it is solved.
func (e *Explanation) describeConditions(plan *algebra.Query, out *outcome) {
	names := backend.NameSources(&algebra.Source{Query: plan})

	if out.staged != nil {
		e.Rules = out.staged.Rules
		for _, condition := range out.staged.Conditions {
			e.Conditions = append(e.Conditions, describeCondition(names, condition.Expr, condition.Rule))
		}
		return
	}

	if out.sketch != nil {
		e.Rules = []string{"moments"}
		for _, condition := range plan.Having {
			if condition.HasAggregate() {
				e.Conditions = append(e.Conditions, names.Expr(condition)+": truncated normal mixture")
			}
		}
		return
	}

	e.Rules = []string{"circuit"}
	if out.solved != nil {
		e.Rules = out.solved.solution.Rules()
	}
	for _, condition := range out.program.Conditions {
		rule := ""
		if out.solved != nil {
			rule = out.solved.solution.Rule(condition)
		}
		e.Conditions = append(e.Conditions, describeCondition(names, condition.Expr, rule))
	}
}

// describeCondition names a condition, which is nil for a LIMIT, and its rule if that is known.
func describeCondition(names backend.Names, condition *algebra.Expr, rule string) string {
	text := "limit"
	if condition != nil {
		text = names.Expr(condition)
	}
	return text + ": " + cmp.Or(rule, "depends on the data")
}

// engineSQL returns what the database runs for a plan, or for the user's own text if that is nil.
func engineSQL(ctx context.Context, q *planner.Query, plan *algebra.Query) (string, error) {
	if q.Engine.Server == nil {
		text, _ := q.Render(plan)
		return text, nil
	}

	request := backend.Request{Engine: q.Engine, Plan: plan, Args: q.Settings.Args}
	text, err := q.Engine.Server.Translate(ctx, q.SQL, request)
	return text, duckdb.WrapError(ctx, err, "")
}
