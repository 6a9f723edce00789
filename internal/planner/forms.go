package planner

import (
	"slices"

	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

// maxMomentTables bounds a join of samples by moments, which has a part for each set of its tables.
const maxMomentTables = 4

// Forms is an input after the rewrite rules, from which each method takes the forms that it can use.
type Forms struct {
	query *Query
	input *Input
	forms []rewrite.Form
	// err is why the query cannot be unnested.
	err error
}

// Rewrite applies the rules to the input's query.
func (in *Input) Rewrite(q *Query) Forms {
	f := Forms{query: q, input: in}
	if q.Settings.Method == Naive { // It checks the other methods, and so shares no rewriting with them.
		return f
	}
	if opaque := in.Opaque(q); opaque != nil {
		f.err = fault.Unsupported(opaque.Construct)
		return f
	}

	options := rewrite.Options{Sampled: in.Tables(), MinExists: q.Settings.MinExists}
	for _, d := range in.Designs {
		if !d.Clustered() {
			options.RowSampled = append(options.RowSampled, d.Table)
		}
	}
	f.forms, f.err = rewrite.Apply(in.Query, options)
	return f
}

// Plans returns those of a method, from the cheapest to the most general.
func (f Forms) Plans(method Method) []Plan {
	if method == Naive {
		return []Plan{f.plan(method, Resamples, rewrite.Form{})}
	}

	var plans []Plan
	if method == Analytic {
		plans = f.momentPlans()
	}
	if f.err != nil && !slices.ContainsFunc(plans, func(p Plan) bool { return p.Strategy == Stages }) {
		return append(plans, f.plan(method, Circuit, rewrite.Form{}))
	}

	for _, form := range f.forms {
		if !form.Pruned || method == Analytic {
			plans = append(plans, f.plan(method, Circuit, form))
		}
	}
	return plans
}

// momentPlans returns those that need no rows. A flat query that selects among its groups goes in two stages first,
// which can leave most groups in the engine. If it has small ones near a decision, its moments have rules for those.
func (f Forms) momentPlans() (plans []Plan) {
	form, flat := f.flatForm()
	if flat {
		plans = append(plans, f.plan(Analytic, Moments, form))
	}
	if !f.suitsStages() {
		return plans
	}

	stages := f.plan(Analytic, Stages, f.asWritten())
	if f.input.SelectsGroups() {
		return append([]Plan{stages}, plans...)
	}
	return append(plans, stages)
}

// suitsStages reports whether the query's class allows two stages. For simultaneous intervals they are the last resort,
// since the other plans know the groups' covariances better.
func (f Forms) suitsStages() bool {
	if f.input.Opaque(f.query) != nil || f.query.Settings.Simultaneous() && f.err == nil {
		return false
	}
	return eligibility.TwoStage(f.input.Query, f.input.Tables())
}

func (f Forms) asWritten() rewrite.Form {
	return rewrite.Form{Query: f.input.Query, Original: f.input.Query}
}

func (f Forms) plan(method Method, strategy Strategy, form rewrite.Form) Plan {
	plan := Plan{Method: method, Strategy: strategy, Input: f.input, Form: form}
	plan.Cost = predictCost(plan, f.query.Settings.Trials)

	server := f.query.Engine.Server
	switch {
	case f.query.Custom && !method.OnePass():
		plan.Obstacle = fault.Unsupported("an aggregate defined in Go, outside the ta, odm and blb methods,")
	case strategy == Resamples && server != nil:
		plan.Obstacle = fault.New(fault.ErrUnsupported,
			"the naive method does not run on %s: use odm, or pull the sample into a DuckDB file", server.Name())
	case strategy == Circuit:
		plan.Obstacle = f.err
	}
	return plan
}

// flatForm returns a form whose moments tell enough, if there is one.
func (f Forms) flatForm() (rewrite.Form, bool) {
	if f.input.Opaque(f.query) != nil || !f.momentsSuitDesigns() {
		return rewrite.Form{}, false
	}

	// Moments can do without unnesting where the engine evaluates the construct, as in ORDER BY count(DISTINCT x).
	for _, form := range append(slices.Clone(f.forms), f.asWritten()) {
		if form.Pruned {
			continue
		}
		if _, flat := eligibility.Flat(form.Query, f.input.Tables()); flat {
			return form, true
		}
	}
	return rewrite.Form{}, false
}

// momentsSuitDesigns reports whether there is one sample, or else a join of a few whose variance has a closed form.
func (f Forms) momentsSuitDesigns() bool {
	designs := f.input.Designs
	if len(designs) == 1 {
		return true
	}

	stratified := slices.ContainsFunc(designs, func(d *design.Design) bool { return len(d.Strata) > 1 })
	return len(designs) <= maxMomentTables && !stratified && f.query.Settings.Correction != CorrectionNone
}
