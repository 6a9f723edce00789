package abmq

import (
	"context"
	"time"

	"github.com/abmq/abmq/internal/exec"
	"github.com/abmq/abmq/internal/planner"
)

// Explanation says how a query would be answered, or, from ExplainAnalyze, how it was.
type Explanation struct {
	// Plan is the plan after the rewrite rules, as an indented tree. Rewrites names the rules that fired.
	Plan     string
	Rewrites []string
	// Properties says which columns are estimates, and what a group that the sample lacks would do.
	Properties []string
	// Dependencies are the functional dependencies in use, written (a)-->(b,c).
	Dependencies []string
	// Class is DBPTIME, eligible or ineligible, as in the paper. All three have
	// an analytic form here. It is empty for a query that has none.
	Class string
	// Verdict gives the class with the operator that decides it, or why there is no analytic answer.
	Verdict string
	// Conditions lists each uncertain condition with the rules that solve it, and Rules all rules in use.
	// Those of a nested query depend on the data, so only ExplainAnalyze names them.
	Conditions, Rules []string
	Samples           []Sample
	Method            Method
	// SQL is the statement that the engine runs.
	SQL string

	// Candidates lists the ways to answer in the order in which they are tried, each with its cost and its fate.
	Candidates []string
	// DependsOnData lists what only a run can decide. Any of it may lead to a later candidate.
	// ExplainAnalyze leaves it empty.
	DependsOnData []string
	// Suggested holds samples that would suit a query that is answered exactly.
	Suggested []SampleSpec
	// Steps is what ExplainAnalyze did, in order. The last is the total.
	Steps []Step
}

// Step is one thing that a query did: binding, planning, checking a sample, or trying a candidate.
type Step struct {
	// Outcome may be empty.
	Action, Outcome string
	Elapsed         time.Duration
}

// Explain says how Query would answer, as far as the catalog tells. It runs no query on a sample.
func (db *DB) Explain(ctx context.Context, sql string, opts ...Option) (*Explanation, error) {
	return exportExplanation(exec.Explain(ctx, db.request(sql, opts)))
}

// ExplainAnalyze runs the query as Query does, and returns what happened in place of the answer.
func (db *DB) ExplainAnalyze(ctx context.Context, sql string, opts ...Option) (*Explanation, error) {
	return exportExplanation(exec.Analyze(ctx, db.request(sql, opts)))
}

func exportExplanation(e *exec.Explanation, err error) (*Explanation, error) {
	if err != nil {
		return nil, err
	}
	return &Explanation{
		Plan:          e.Plan,
		Rewrites:      e.Rewrites,
		Properties:    e.Properties,
		Dependencies:  e.Dependencies,
		Class:         e.Class,
		Verdict:       e.Verdict,
		Conditions:    e.Conditions,
		Rules:         e.Rules,
		Samples:       exportEach(e.Samples, exportSample),
		Method:        Method(e.Method),
		SQL:           e.SQL,
		Candidates:    e.Candidates,
		DependsOnData: e.DependsOnData,
		Suggested:     exportEach(e.Suggested, exportSuggestion),
		Steps:         exportEach(e.Steps, func(s exec.Step) Step { return Step(s) }),
	}, nil
}

func exportSuggestion(s planner.Suggestion) SampleSpec {
	return SampleSpec{
		Table:    s.Table,
		Name:     s.Spec.Name,
		Rate:     s.Spec.Rate,
		Stratify: s.Spec.Stratify,
		Cluster:  s.Spec.Cluster,
		Join:     s.Spec.Join,
	}
}
