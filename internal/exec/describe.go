package exec

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/sample/design"
)

// describePlan names a plan, as in "analytic by moments on events_1pct".
func describePlan(plan planner.Plan) string {
	if plan.Input == nil {
		return string(plan.Method)
	}

	strategy := plan.Strategy.String()
	if plan.Form.Pruned {
		strategy = "pruned " + strategy
	}
	return fmt.Sprintf("%s by %s on %s", plan.Method, strategy, sampleNames(plan.Input))
}

func sampleNames(in *planner.Input) string {
	names := make([]string, len(in.Summaries))
	for i, summary := range in.Summaries {
		names[i] = summary.Name
	}
	return strings.Join(names, " and ")
}

// describeOutcome says how an attempt ended.
func describeOutcome(out *outcome, err error) string {
	if decline := planner.AsDecline(err); decline != nil {
		return describeDecline(decline)
	}
	if err != nil || out.result == nil {
		return ""
	}

	rows := 0
	for _, row := range out.result.Rows {
		if row.InAnswer {
			rows++
		}
	}
	if rows == 1 {
		return "1 row"
	}
	return fmt.Sprintf("%d rows", rows)
}

func describeDecline(d *planner.Decline) string {
	return fmt.Sprintf("declined (%s): %v", d.Reason, d.Cause)
}

// describeCandidates lists the plans in their order, each with its cost and its fate,
// and then the samples that have no plan.
func (c *call) describeCandidates(taken int) []string {
	var lines []string
	for place, plan := range c.agenda.Plans {
		fate := "in reserve"
		switch {
		case place == taken:
			fate = "taken"
		case c.declines[place] != nil:
			fate = describeDecline(c.declines[place])
		case plan.Obstacle != nil:
			fate = "cannot run: " + plan.Obstacle.Error()
		case place < taken:
			fate = "passed over for the same reason"
		}
		lines = append(lines, describePlan(plan)+describeCost(plan)+": "+fate)
	}

	for _, rejected := range c.agenda.Rejected {
		lines = append(lines, "any method on "+rejected.Sample+": "+describeDecline(rejected.Decline))
	}
	return lines
}

func describeCost(plan planner.Plan) string {
	switch cost := plan.Cost; {
	case cost.Scanned == 0:
		return ""
	case plan.Strategy == planner.Rounds:
		return fmt.Sprintf(" (reads up to %d rows)", cost.Scanned)
	case cost.Fetched == 0:
		return fmt.Sprintf(" (reads %d rows)", cost.Scanned)
	default:
		return fmt.Sprintf(" (reads %d rows, fetches up to %d)", cost.Scanned, cost.Fetched)
	}
}

// describeOpenChoices lists what only a run can decide of a compiled plan.
func (c *call) describeOpenChoices(out *outcome) []string {
	plan, in := out.plan, out.plan.Input
	switch plan.Strategy {
	case planner.WholeTables:
		return nil
	case planner.Rounds:
		return []string{"how many rounds it takes to settle the answer"}
	}

	var choices []string
	add := func(applies bool, choice string) {
		if applies {
			choices = append(choices, choice)
		}
	}

	partial := len(in.Stored) > 0 && !design.AllWhole(in.Designs)
	add(partial, "whether the sample has enough rows behind each group, join and estimate")
	add(c.agenda.Chosen && c.query.Settings.LimitsError(), "whether the intervals are as narrow as asked")

	if plan.Strategy == planner.Moments {
		uncertainHaving := slices.ContainsFunc(plan.Form.Query.Having, (*algebra.Expr).HasAggregate)
		add(uncertainHaving, "whether the groups near a threshold of HAVING are large enough for moments")
	}
	add(plan.Strategy == planner.Stages, "whether the groups near a decision are large enough for moments")
	if plan.Strategy == planner.Circuit {
		add(plan.Form.Thinned, "whether the LIMIT can do without the pruned groups")
		add(true, "whether the circuit fits in memory, and gives the engine's own answer on the sample")
		add(plan.Method == planner.Analytic, "which rules solve the circuit")
	}
	return choices
}

// describeProperties lists what the planner has derived of a query over its samples.
func describeProperties(q *planner.Query, plan planner.Plan) []string {
	in := plan.Input
	if in.Opaque(q) != nil || plan.Strategy == planner.Rounds {
		return nil
	}

	var lines []string
	for i, estimated := range in.Tables().Estimated(in.Query) {
		kind := "certain"
		switch {
		case in.IsLabel(i):
			kind = "picked by an estimate"
		case estimated:
			kind = "an estimate"
		}
		lines = append(lines, "column "+columnLabel(in.Query, i)+" is "+kind)
	}

	names := backend.NameSources(&algebra.Source{Query: in.Query})
	for _, id := range in.Exact {
		lines = append(lines, names[id]+" is exact: it reads the whole table, since no estimate of it would do")
	}
	for _, check := range in.Soundness.Checks {
		lines = append(lines, describeCheck(check, names))
	}
	if problem := in.Soundness.Problem; problem != nil {
		lines = append(lines, "unsound: "+problem.Reason)
	}
	return lines
}

func columnLabel(q *algebra.Query, i int) string {
	if name := q.Select[i].Name; name != "" {
		return name
	}
	return strconv.Itoa(i + 1)
}

// needs says what a group that the sample lacks would do.
var needs = map[eligibility.Need]string{
	eligibility.Listed:  "would be a missing row",
	eligibility.Present: "would change other values",
	eligibility.Large:   "would change other values, as would one of few rows",
	eligibility.Matched: "would turn a match of an outer join into NULLs",
}

func describeCheck(check eligibility.Check, names backend.Names) string {
	keys := make([]string, len(check.Block.Keys))
	for i, key := range check.Block.Keys {
		keys[i] = names.Expr(key)
	}
	return fmt.Sprintf("a group of (%s) that the sample lacks %s", strings.Join(keys, ", "), needs[check.Need])
}
