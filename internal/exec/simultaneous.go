package exec

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/simultaneous"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/result"
)

// family is the cells whose intervals are to hold together.
//
// If HAVING or LIMIT selects by the estimates, it favours those that miss. So the promise
// is made of all groups that it could select, and then holds of the selected ones.
type family struct {
	settings planner.Settings
	// answer is the user's, and all has every group and shows how they depend on each other. They may be the same.
	answer, all             *outcome
	answerScores, allScores []float64
	covariances             *covariances
}

// member is a cell that can miss.
type member struct {
	*result.Evidence
	score float64
}

// makeSimultaneous widens the intervals of each column so that enough of them hold together.
func makeSimultaneous(ctx context.Context, j job, out *outcome) error {
	res := out.result
	if !slices.ContainsFunc(res.Columns, func(c result.Column) bool { return c.Estimated }) {
		return nil
	}

	f, err := newFamily(ctx, j, out)
	if err != nil {
		return err
	}

	output := 0
	for place, column := range res.Columns {
		if !column.Estimated {
			continue
		}

		promise, err := f.solveColumn(ctx, place, output)
		if err != nil {
			return err
		}
		if err := f.widenColumn(place, promise.Multiplier); err != nil {
			return err
		}
		res.Simultaneous = append(res.Simultaneous, promise)
		output++
	}
	return nil
}

func newFamily(ctx context.Context, j job, answer *outcome) (*family, error) {
	all, err := allGroups(ctx, j, answer)
	if err != nil {
		return nil, err
	}
	f := &family{settings: j.query.Settings, answer: answer, all: all}
	f.covariances = &covariances{query: j.query, sketch: all.sketch, lastGroup: -1}

	f.answerScores, err = f.score(answer.result.Rows)
	f.allScores = f.answerScores
	if err == nil && all != answer {
		f.allScores, err = f.score(all.result.Rows)
	}
	return f, err
}

// allGroups returns an answer with every group that could be selected, and with their covariances or replicates.
func allGroups(ctx context.Context, j job, answer *outcome) (*outcome, error) {
	// Groups are told apart by hashes, which ignore collations.
	hasCovariances := func(out *outcome) bool {
		return out.sketch != nil && (!out.sketch.SharesUnits() || !j.query.Collates(ctx))
	}
	simulated := j.plan.Method.Simulates() || answer.staged != nil
	selects := j.plan.Input.SelectsGroups()
	if !selects && (simulated || hasCovariances(answer)) {
		return answer, nil
	}

	forms := j.plan.Input.AllGroups().Rewrite(j.query)
	derived := job{query: j.query, found: &findings{inspector: j.found.inspector}, agenda: j.agenda, scratch: j.scratch}

	derived.plan = forms.Plans(planner.Analytic)[0]
	if derived.plan.Strategy == planner.Stages {
		return runStages(ctx, derived)
	}
	if selects && derived.plan.Strategy == planner.Moments && derived.plan.Obstacle == nil {
		all, err := runMoments(ctx, derived)
		if err == nil && hasCovariances(all) {
			return all, nil
		}
		if err != nil && !declines(err, planner.ShortcutFailed) {
			return nil, err
		}
	}

	derived.plan = forms.Plans(planner.OnDemand)[0]
	var all *outcome
	err := derived.plan.Obstacle
	if err == nil {
		all, err = runCircuit(ctx, derived)
	}
	if simulated && errors.Is(err, fault.ErrUnsupported) {
		return answer, nil
	}
	return all, err
}

// score returns how much it matters that each row's interval holds.
func (f *family) score(rows []result.Row) (scores []float64, err error) {
	if f.settings.Scores == nil {
		return slices.Repeat([]float64{1}, len(rows)), nil
	}

	defer func() {
		if cause := recover(); cause != nil {
			err = fault.New(fault.ErrData, "the function of the scores panicked: %v", cause)
		}
	}()
	for _, row := range rows {
		score := f.settings.Scores(row)
		if !(score >= 0) || math.IsInf(score, 1) {
			return nil, fault.New(fault.ErrOption, "a score must be finite and not negative, as %v is", score)
		}
		scores = append(scores, score)
	}
	return scores, nil
}

// solveColumn finds how wide a column's intervals must be. output numbers it among the estimated ones.
func (f *family) solveColumn(ctx context.Context, place, output int) (result.Simultaneous, error) {
	promise, err := f.countIntervals(place)
	if err != nil {
		return promise, err
	}

	problem := simultaneous.Problem{
		Allowed:    (promise.Of - promise.AtLeast) * (1 + 1e-12),
		Confidence: f.settings.Confidence,
		Solver:     f.settings.Solver,
		Seed:       f.settings.Seed,
	}
	members := f.members(place)
	var replicates [][]float64
	for _, m := range members {
		problem.Scores = append(problem.Scores, m.score)
		replicates = append(replicates, m.Replicates)
	}

	var solution simultaneous.Solution
	if f.all.sketch != nil {
		solution, err = problem.Solve(ctx, f.covariances.correlation(output, members))
	} else {
		solution, err = problem.SolveReplicates(ctx, replicates)
	}
	if err != nil {
		return promise, err
	}

	promise.Multiplier = solution.Multiplier
	promise.Solver = solution.Solver
	promise.Repaired = solution.Repaired
	promise.Step = solution.Step
	promise.Misses = solution.Misses

	// Without scores, the list has an entry for every number of misses.
	unlisted := int(promise.Of) + 1 - len(promise.Misses)
	if unlisted > 0 && promise.Step == 1 && f.settings.Scores == nil {
		promise.Misses = append(promise.Misses, make([]float64, unlisted)...)
	}
	return promise, nil
}

// countIntervals counts those of a column, and those that are to hold.
func (f *family) countIntervals(place int) (result.Simultaneous, error) {
	res := f.answer.result
	promise := result.Simultaneous{Column: res.Columns[place].Name, AtLeast: f.settings.AtLeast}
	for i, row := range res.Rows {
		estimate := row.Values[place].Estimate
		if !row.InAnswer || !estimate.HasInterval() {
			continue
		}

		promise.Of += f.answerScores[i]
		if !estimate.Reliable && f.answerScores[i] > 0 {
			promise.Unreliable++
		}
	}

	if share := f.settings.AtLeastShare; share > 0 {
		promise.AtLeast = share * promise.Of
		if f.settings.Scores == nil {
			promise.AtLeast = math.Ceil(promise.AtLeast * (1 - 1e-12))
		}
	}
	if promise.AtLeast > promise.Of {
		return promise, fault.New(fault.ErrData,
			"%v intervals cannot hold, since %s has only %v: ask for fewer, or for all",
			promise.AtLeast, promise.Column, promise.Of)
	}
	return promise, nil
}

// members returns the cells of a column that can miss, in the order of their groups' hashes or else in a random one.
func (f *family) members(place int) []member {
	var members []member
	for i, row := range f.all.result.Rows {
		estimate := row.Values[place].Estimate
		if estimate.HasInterval() && *estimate.Upper > *estimate.Lower && f.allScores[i] > 0 {
			members = append(members, member{estimate.Evidence, f.allScores[i]})
		}
	}
	if len(members) == 0 {
		return nil
	}

	first, last := members[0].Influence, members[len(members)-1].Influence
	if first != nil && first.Group != last.Group {
		slices.SortFunc(members, func(a, b member) int { return cmp.Compare(a.Influence.Group, b.Influence.Group) })
		return members
	}

	random := rand.New(rand.NewPCG(1, 1))
	random.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return members
}

// widenColumn gives each interval of a column the level of a normal one of so many standard errors.
func (f *family) widenColumn(place int, multiplier float64) error {
	kind := f.settings.Interval
	level := min(math.Erf(multiplier/math.Sqrt2), 1-1e-15)

	trialsNeeded := math.Ceil(2 / (1 - level))
	if kind.FromQuantiles() && f.answer.plan.Method.Simulates() && float64(f.settings.Trials) < trialsNeeded {
		return fault.New(fault.ErrOption,
			"simultaneous %s intervals need at least %.0f trials here: use more, or the auto interval",
			kind, trialsNeeded)
	}

	for _, row := range f.answer.result.Rows {
		if estimate := row.Values[place].Estimate; estimate.HasInterval() {
			estimate.SetLevel(kind, level)
		}
	}
	return nil
}
