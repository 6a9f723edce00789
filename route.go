package abmq

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
	"github.com/abmq/abmq/lineage"
)

// tinySample is the most units for which Auto enumerates.
const tinySample = 8

// route is one way to answer a statement.
type route struct {
	method  Method
	samples []Sample
	// designs are what a resample draws from: the resampled tables, or stored samples.
	designs []*design.Design
	// stored starts with the samples of designs, and is empty for resampled tables.
	stored []sample.Info
	// plan reads the designs' tables, and is scaled to the population if they are stored.
	plan *algebra.Query
	// derived is true if the plan is not that of the user's text, but serves simultaneous intervals.
	derived bool
	// joins counts the joins that a synopsis spares.
	joins int
	// doubt, if it has a code, makes every cell unreliable.
	doubt Warning
	// soundness is that of the plan, and inspector examines its samples. unsuited is what it has found against them, or nil.
	soundness eligibility.Soundness
	inspector *unseen.Inspector
	unsuited  error

	// limit, unless it is 0, is a LIMIT on the groups that the sketch does not allow for.
	limit int
	// sketch is the analytic form of a flat plan, and program that of any other.
	sketch   *annotation.Sketch
	scans    []*algebra.Source
	fanOut   bool
	unnested *algebra.Query
	program  *circuit.Program
	circuit  *circuit.Circuit
	solution *lineage.Solution
	// roots numbers the circuit's row of each row of the result.
	roots []int
	// typicalUnits is the median of the units behind the answer's rows, decidingUnits
	// the fewest behind an estimate that put one of them there, and shifted is true if
	// a subquery biases an estimate. Running the route sets them.
	typicalUnits, decidingUnits float64
	shifted                     bool

	// refusal is the reason against the last method that was tried in vain.
	refusal  error
	warnings []Warning
}

func (rt *route) tables() algebra.Sampled { return design.Tables(rt.designs) }

// selects reports whether HAVING or LIMIT may choose among the groups by their estimates.
func (rt *route) selects() bool {
	return rt.plan != nil && len(rt.plan.Keys) > 0 && (rt.plan.Limited() || slices.ContainsFunc(rt.plan.Having, (*algebra.Expr).HasAggregate))
}

// attempt runs the route by a method. For Naive, which always applies, it returns no result yet.
func (st *statement) attempt(ctx context.Context, rt *route, method Method) (*Result, error) {
	if rt.method = method; st.custom && !method.onePass() {
		return nil, fault.Unsupported("an aggregate defined in Go, outside the ta, odm and blb methods,")
	}
	if server := st.db.engine.Server; method == Naive && server != nil {
		return nil, cmp.Or(rt.refusal, fault.New(fault.ErrUnsupported, "the naive method does not run on %s: use odm, or pull the sample into a DuckDB file", server.Name()))
	} else if method == Naive {
		return nil, nil
	}
	if rt.opaque() {
		return nil, fault.Unsupported(eligibility.Opaque(&algebra.Source{Query: rt.plan, Opaque: st.Root.Opaque}, rt.tables()).Construct)
	}
	err := fault.ErrUnsupported
	if method == Analytic {
		err = st.sketch(ctx, rt)
	}
	if errors.Is(err, fault.ErrUnsupported) {
		err = st.compile(ctx, rt, st.minExists)
	}
	if err != nil {
		return nil, err
	}
	return st.run(ctx, rt)
}

// compile gives the route a circuit, which for the analytic method may lack the rows less likely than least.
func (st *statement) compile(ctx context.Context, rt *route, least float64) (err error) {
	if rt.sketch = nil; rt.method != Analytic {
		least = 0
	}
	if rt.method.onePass() {
		if err := st.numberDensely(ctx, rt); err != nil {
			return err
		}
	}
	forms, err := rewrite.Apply(rt.plan, rewriteOptions(rt.designs, least))
	if err != nil {
		return err
	}
	form := forms[slices.IndexFunc(forms, func(f rewrite.Form) bool { return f.Limit == 0 })]
	rt.unnested = form.Query
	rt.program, err = lineage.Compile(form, rt.designs, lineage.Options{Aggregates: st.aggregates, Inspector: rt.inspector.ForPlan()})
	if err == nil && rt.program.NotSmooth != "" && rt.method == Analytic {
		rt.program, err = nil, fault.Unsupported(rt.program.NotSmooth+", which is not smooth,")
	}
	return err
}

// sketch gives the route a moment sketch, if its plan is flat.
func (st *statement) sketch(ctx context.Context, rt *route) (err error) {
	const mostTables = 4
	stratified := slices.ContainsFunc(rt.designs, func(d *design.Design) bool { return len(d.Strata) > 1 })
	if n := len(rt.designs); n > mostTables || n > 1 && (stratified || st.correction == CorrectionNone) {
		return fault.ErrUnsupported
	}
	unlimited := *rt.plan
	if rt.limit = 0; !st.joint() {
		rt.limit = hopefulLimit(rt.plan)
	}
	if rt.limit > 0 {
		unlimited.Limit = nil
	}
	var flat bool
	if rt.scans, flat = eligibility.Flat(&unlimited, rt.tables()); !flat {
		return fault.ErrUnsupported
	}
	// Under a collation, a key that is unique by its bytes can match several times.
	rt.fanOut = len(rt.designs) > 1 || rt.designs[0].Clustered() || len(rt.plan.From) > 1 && st.collates(ctx)
	if !rt.fanOut {
		plan := *rt.plan
		if st.joint() { // A unit with one row in each of several groups ties them together.
			plan.Keys = nil
		}
		single, err := eligibility.OneRowPerUnit(ctx, st.db.engine, &plan, rt.scans[0])
		if rt.fanOut = !single; err != nil {
			return err
		}
	}
	return st.rewrite(rt, false)
}

// rewrite sets the route's sketch. Under a limit it fetches one more group, to show whether there are more.
func (st *statement) rewrite(rt *route, centre bool) (err error) {
	plan := *rt.plan
	if rt.limit > 0 {
		plan.Limit = algebra.Number(strconv.Itoa(rt.limit + 1))
	}
	rt.sketch, err = annotation.Rewrite(&plan, rt.scans, rt.designs, annotation.Options{FanOut: rt.fanOut, Centre: centre, Joint: st.joint(), Inspector: rt.inspector})
	return err
}

// hopefulLimit returns the LIMIT on a plan's groups if a sketch is worth trying in spite of it, and else 0.
// Many a LIMIT keeps the same groups in every resample. Finding that out costs little unless it repeats a join.
func hopefulLimit(q *algebra.Query) int {
	if len(q.Keys) == 0 || len(q.From) != 1 || len(q.Having) > 0 || q.Offset != nil || q.Limit == nil || q.Limit.Kind != algebra.KindNumber {
		return 0
	}
	if limit, err := strconv.ParseInt(q.Limit.Name, 10, 32); err == nil {
		return max(int(limit), 0)
	}
	return 0
}

// withinLimit cuts a sketch's answer to the route's limit, unless resamples could differ in the groups that it keeps.
func (rt *route) withinLimit(answer sketched) (_ sketched, ok bool) {
	const sure = 1 - 1e-9
	if rt.limit == 0 || len(answer.rows) <= rt.limit {
		return answer, true
	}
	answer.rows, answer.laws = answer.rows[:rt.limit], answer.laws[:rt.limit]
	return answer, len(rt.plan.Order) > 0 && !slices.ContainsFunc(rt.plan.Order, func(o algebra.Order) bool { return o.Expr.HasAggregate() }) &&
		!slices.ContainsFunc(answer.laws, func(law annotation.Row) bool { return law.Exists < sure })
}

func rewriteOptions(designs []*design.Design, least float64) rewrite.Options {
	opt := rewrite.Options{Sampled: design.Tables(designs), MinExists: least}
	for _, d := range designs {
		if !d.Clustered() {
			opt.RowSampled = append(opt.RowSampled, d.Table)
		}
	}
	return opt
}
