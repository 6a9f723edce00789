package exec

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/unseen"
)

// The remedies for a sample that suits a query badly, and for one that is too small.
const (
	anotherSample = ": use another sample or the exact method"
	largerSample  = ": use a larger sample or the exact method"
)

// findings is what the checks have made of an input's samples.
type findings struct {
	// inspector answers further questions about the samples. It is nil if the query is opaque, or is not to run.
	inspector *unseen.Inspector
	// objection, if set, keeps the input's plans from running.
	objection *planner.Decline
	// warnings go with any answer, and unreliable marks all its cells.
	warnings   result.Warnings
	unreliable bool
}

// checkedInput names the checks of an input. In two stages, the plan sees its groups itself and needs no probe of them.
type checkedInput struct {
	*planner.Input
	probesGroups bool
}

func checksOf(plan planner.Plan) checkedInput {
	return checkedInput{plan.Input, plan.Strategy != planner.Stages}
}

// check returns the findings for a plan's samples. Each input is checked once.
func (c *call) check(ctx context.Context, plan planner.Plan, m mode) (*findings, error) {
	in := plan.Input

	// A scramble misses nothing, and the planner has taken a fresh one.
	if in == nil || plan.Strategy == planner.Rounds {
		return &findings{}, nil
	}
	if found := c.checked[checksOf(plan)]; found != nil {
		return found, nil
	}

	start := time.Now()
	stale := isStale(in)
	found := &findings{unreliable: stale}
	c.checked[checksOf(plan)] = found

	if stale && c.agenda.Chosen {
		found.objection = planner.NewDecline(planner.Stale, "the sample is older than its table's data")
		return found, nil
	}
	if m == compileOnly || in.Opaque(c.query) != nil && len(in.Stored) == 0 {
		return found, nil
	}

	found.inspector = unseen.New(ctx, c.query.Engine, c.query.Settings.Args, in.Query, in.Designs, in.CoSampled())
	if len(in.Stored) == 0 { // A resampled table stands for no population, and so lacks nothing.
		return found, nil
	}

	worst, err := inspect(ctx, c.query, checksOf(plan), found.inspector)
	if err != nil {
		return nil, err
	}
	found.objection = worst.objection(c.agenda)
	found.warnOf(worst, largerSample)
	c.record(start, "check "+sampleNames(in), worst.describe())
	return found, nil
}

// flaws holds the first finding of each severity, or nil.
type flaws struct {
	incomplete, unsuited, unsound *unseen.Finding
}

func (f *flaws) add(finding *unseen.Finding) {
	switch {
	case finding == nil:
	case finding.Severity == unseen.Unsound:
		f.unsound = cmp.Or(f.unsound, finding)
	case finding.Severity == unseen.Unsuited:
		f.unsuited = cmp.Or(f.unsuited, finding)
	default:
		f.incomplete = cmp.Or(f.incomplete, finding)
	}
}

func (f *flaws) describe() string {
	if worst := cmp.Or(f.unsound, f.unsuited, f.incomplete); worst != nil {
		return worst.Reason
	}
	return "passed"
}

// objection returns the decline that the flaws amount to if another plan can do better, or nil.
func (f *flaws) objection(agenda *planner.Agenda) *planner.Decline {
	switch {
	case f.unsound != nil && agenda.Chosen && f.unsound.FewRows:
		return planner.NewDecline(planner.Biased, "%s", f.unsound.Reason)
	case f.unsound != nil && agenda.Chosen:
		return planner.NewDecline(planner.Unsound, "%s", f.unsound.Reason)
	case f.unsuited != nil && agenda.FallsBack:
		return planner.NewDecline(planner.TooFewRows, "%s", f.unsuited.Reason)
	}
	return nil
}

// warnOf turns flaws into warnings. remedy is the one for an answer that may lack a few rows.
func (found *findings) warnOf(f flaws, remedy string) {
	found.warnings = slices.Clone(found.warnings)
	if f.incomplete != nil {
		found.warnings.Add(f.incomplete.Code, f.incomplete.Reason+remedy)
	}
	if f.unsuited != nil {
		found.warnings.Add(result.MissingGroups, f.unsuited.Reason+anotherSample)
	}
	if f.unsound != nil {
		found.warnings.Add(f.unsound.Code, f.unsound.Reason+anotherSample)
		found.unreliable = true
	}
}

// inspect puts the checks of a query over stored samples to their data.
// The answer's own groups are left to warnOfMissingRows, which can read them off the answer.
func inspect(ctx context.Context, q *planner.Query, in checkedInput, inspector *unseen.Inspector) (flaws, error) {
	var f flaws
	if problem := in.Soundness.Problem; problem != nil {
		f.add(&unseen.Finding{Code: problem.Code, Reason: problem.Reason, Severity: unseen.Unsound})
		return f, nil
	}
	if design.AllWhole(in.Designs) {
		return f, nil
	}

	err := f.probe(in, inspector)
	if err == nil {
		return f, nil
	}
	if ctx.Err() != nil || duckdb.OutOfMemory(err) {
		return f, duckdb.WrapError(ctx, err, "")
	}

	f.add(&unseen.Finding{
		Code:     result.Biased,
		Reason:   "the sample could not be checked for what it has missed (" + fault.FirstLine(err) + ")",
		Severity: unseen.Unsound,
	})
	if errors.Is(err, unseen.ErrTooMany) {
		return f, nil
	}
	return f, q.Check(ctx)
}

// probe makes the input's checks in turn, until one finds it unsound.
func (f *flaws) probe(in checkedInput, inspector *unseen.Inspector) error {
	if len(in.Soundness.Checks) > unseen.MaxChecks {
		return unseen.ErrTooMany
	}

	probes := []func() (*unseen.Finding, error){
		func() (*unseen.Finding, error) { return inspector.FanOut(result.MaxSkew) },
		func() (*unseen.Finding, error) { return inspector.ThinBranch(result.MinUnits) },
	}
	for _, check := range in.Soundness.Checks {
		if in.probesGroups && check != ownGroups(in.Input) {
			probes = append(probes, func() (*unseen.Finding, error) { return inspector.Check(check) })
		}
	}

	for _, probe := range probes {
		finding, err := probe()
		f.add(finding)
		if err != nil || f.unsound != nil {
			return err
		}
	}
	return nil
}

// ownGroups is the check of a query whose groups are the rows of the answer.
func ownGroups(in *planner.Input) eligibility.Check {
	return eligibility.Check{Block: in.Query, Need: eligibility.Listed}
}
