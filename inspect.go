package abmq

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// The remedies for a sample that suits a query badly, and for one that is too small.
const (
	anotherSample = ": use another sample or the exact method"
	largerSample  = ": use a larger sample or the exact method"
)

// inspect puts the checks of a plan over stored samples to their data, and notes on the route what it finds.
// The answer's own groups are left to warnOfMissingRows, which can read them off the answer.
func (st *statement) inspect(ctx context.Context, rt *route) error {
	var allies []*design.Design
	for _, info := range rt.stored[len(rt.designs):] {
		allies = append(allies, info.Design)
	}
	rt.inspector = unseen.New(ctx, st.db.engine, st.args, rt.plan, rt.designs, allies)
	if rt.doubt.Code != "" || design.AllWhole(rt.designs) {
		return nil
	}

	err := rt.probe()
	if err == nil {
		return nil
	}

	if ctx.Err() != nil || duckdb.OutOfMemory(err) {
		return duckdb.WrapError(ctx, err, "")
	}
	cause, _, _ := strings.Cut(err.Error(), "\n")
	rt.doubt = Warning{"biased", "the sample could not be checked for what it has missed (" + cause + ")"}
	if errors.Is(err, unseen.ErrTooMany) {
		return nil
	}
	return st.check(ctx)
}

// probe makes the route's checks in turn, until one finds it unsound.
func (rt *route) probe() error {
	if len(rt.soundness.Checks) > unseen.MostChecks {
		return unseen.ErrTooMany
	}

	probes := []func() (*unseen.Finding, error){
		func() (*unseen.Finding, error) { return rt.inspector.FanOut(maxSkew) },
		func() (*unseen.Finding, error) { return rt.inspector.ThinBranch(fewestUnits) },
	}
	for _, check := range rt.soundness.Checks {
		if check != rt.ownGroups() {
			probes = append(probes, func() (*unseen.Finding, error) { return rt.inspector.Check(check) })
		}
	}

	for _, probe := range probes {
		finding, err := probe()
		rt.note(finding)
		if err != nil || rt.doubt.Code != "" {
			return err
		}
	}
	return nil
}

// ownGroups is the check of a plan whose groups are the rows of the answer.
func (rt *route) ownGroups() eligibility.Check {
	return eligibility.Check{Block: rt.plan, Need: eligibility.Listed}
}

func (rt *route) note(finding *unseen.Finding) {
	switch {
	case finding == nil:
	case finding.Severity == unseen.Unsound:
		rt.doubt = Warning{finding.Code, finding.Reason}
	case finding.Severity == unseen.Unsuited:
		rt.unsuited = cmp.Or(rt.unsuited, fault.New(fault.ErrUnsupported, "%s", finding.Reason))
	case len(rt.warnings) == 0:
		rt.warnings = []Warning{{finding.Code, finding.Reason + largerSample}}
	}
}

// objection returns the reason not to run an inspected route, or nil. If no exact answer can take its
// place, one that is merely unsuited is run with a warning.
func (rt *route) objection(fallsBack bool) error {
	switch {
	case rt.doubt.Code != "":
		return fault.New(fault.ErrUnsupported, "%s", rt.doubt.Message)
	case rt.unsuited != nil && fallsBack:
		return rt.unsuited
	}
	rt.warnIfUnsuited()
	return nil
}

func (rt *route) warnIfUnsuited() {
	if rt.unsuited != nil {
		rt.warnings = mergeWarning(rt.warnings, Warning{"missing_groups", rt.unsuited.Error() + anotherSample})
	}
}

// warnOfMissingRows says so if the answer may lack rows, given how many of its own rest on few units.
func (st *statement) warnOfMissingRows(ctx context.Context, rt *route, report *reporter, answer sketched, rare int) error {
	if len(rt.stored) == 0 || rt.derived || design.AllWhole(rt.designs) {
		return nil
	}
	if rt.decidingUnits < unseen.Small {
		report.warn("missing_groups", "a condition or LIMIT depends on an estimate of few sampled rows, so it may have chosen the wrong rows"+anotherSample)
		return nil
	}
	if slices.ContainsFunc(rt.warnings, func(w Warning) bool { return w.Code == "missing_groups" }) {
		return nil
	}

	reason := ""
	ownGroups := slices.Contains(rt.soundness.Checks, rt.ownGroups())
	switch {
	case rt.rejectsByFewUnits():
		reason = "a condition depends on an estimate of few sampled rows, so it may have left out rows that belong in the answer"
	case !ownGroups:
	case len(answer.rows) == 0:
		reason = unseen.NoGroups
	case rare > 0:
		reason = unseen.RareGroups(rare, len(answer.rows))
	default:
		var err error
		if reason, err = rt.inspector.Absent(rt.plan, rt.keysIn(answer)); err != nil {
			return st.explainFailure(ctx, err)
		}
	}
	if reason != "" {
		report.warn("missing_groups", reason+cmp.Or(st.suggestStrata(rt), largerSample))
	}
	return nil
}

// rejectsByFewUnits reports whether a subquery of few units decides against a row in the outermost block's conditions.
func (rt *route) rejectsByFewUnits() bool {
	if rt.sketch != nil {
		return false
	}
	if root := rt.circuit.Blocks[0]; len(root.Term.Conditions) == 0 && (len(root.Group.Conditions) == 0 || len(root.Group.Refs) == 0) {
		return false
	}
	for row := range rt.circuit.Roots() {
		if rt.solution.Deciding(row) < unseen.Rare {
			return true
		}
	}
	return false
}

// keysIn reads the values of the plan's keys off its answer, where that shows them.
func (rt *route) keysIn(answer sketched) unseen.Observed {
	return func(places []int) ([][]any, bool) {
		values := make([][]any, len(answer.rows))
		for _, place := range places {
			column := slices.IndexFunc(rt.plan.Select, func(o algebra.Output) bool { return o.Expr.Equal(rt.plan.Keys[place]) })
			if column < 0 {
				return nil, false
			}
			for i, row := range answer.rows {
				values[i] = append(values[i], row.Values[column].Plain)
			}
		}
		return values, true
	}
}
