package abmq

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/method/simultaneous"
	"github.com/abmq/abmq/internal/numeric/formula"
)

func (s *settings) joint() bool { return s.atLeast != 0 || s.atLeastShare != 0 }

// member is a cell that can miss.
type member struct {
	*evidence
	score float64
}

// widen makes enough of each column's intervals hold together.
func (st *statement) widen(ctx context.Context, rt *route, res *Result) error {
	if !slices.ContainsFunc(res.Columns, func(c Column) bool { return c.Estimated }) {
		return nil
	}
	source, candidates, err := st.candidatesOf(ctx, rt, res)
	if err != nil {
		return err
	}
	scores, err := st.scoresOf(res.Rows)
	if err != nil {
		return err
	}
	candidateScores := scores
	if candidates != res {
		if candidateScores, err = st.scoresOf(candidates.Rows); err != nil {
			return err
		}
	}
	cross, output := &crossings{st: st, sketch: source.sketch, last: -1}, -1
	for j, column := range res.Columns {
		if !column.Estimated {
			continue
		}
		output++
		s, err := st.promise(res, j, scores)
		if err != nil {
			return err
		}
		members := membersOf(candidates.Rows, j, candidateScores)
		problem := simultaneous.Problem{Allowed: (s.Of - s.AtLeast) * (1 + 1e-12), Confidence: st.confidence, Solver: string(st.solver), Seed: st.seed}
		var replicates [][]float64
		for _, m := range members {
			problem.Scores, replicates = append(problem.Scores, m.score), append(replicates, m.replicates)
		}
		var solution simultaneous.Solution
		if source.sketch != nil {
			solution, err = problem.Solve(ctx, cross.correlation(output, members))
		} else {
			solution, err = problem.SolveReplicates(ctx, replicates)
		}
		if err != nil {
			return err
		}
		s.Multiplier, s.Solver, s.Repaired, s.Step = solution.Multiplier, Solver(solution.Solver), solution.Repaired, solution.Step
		if s.Misses = solution.Misses; s.Step == 1 && st.scores == nil {
			s.Misses = append(s.Misses, make([]float64, max(int(s.Of)+1-len(s.Misses), 0))...)
		}
		if err := st.stretch(rt, res.Rows, j, s.Multiplier); err != nil {
			return err
		}
		res.Simultaneous = append(res.Simultaneous, s)
	}
	return nil
}

// candidatesOf returns a result with the dependence of every group that could be
// in the answer. If HAVING or LIMIT selects by the estimates, it favours those that
// miss, so the promise is made of all groups, and then holds of the selected ones.
func (st *statement) candidatesOf(ctx context.Context, rt *route, res *Result) (*route, *Result, error) {
	other := &route{designs: rt.designs, stored: rt.stored, plan: rt.plan, inspector: rt.inspector, derived: true}
	selects := rt.selects()
	if selects {
		other.plan = rt.plan.Clone()
		other.plan.Limit, other.plan.Offset, other.plan.Order = nil, nil, nil
		other.plan.Having = slices.DeleteFunc(other.plan.Having, (*algebra.Expr).HasAggregate)
	}
	// Groups are told apart by hashes, which ignore collations.
	linear := func(rt *route) bool { return rt.sketch != nil && (!rt.sketch.Shares() || !st.collates(ctx)) }
	simulated := rt.method == Naive || rt.method.onePass()
	if !selects && (simulated || linear(rt)) {
		return rt, res, nil
	}
	if selects && !st.custom && !rt.opaque() && st.sketch(ctx, other) == nil && linear(other) {
		other.method = Analytic
		if candidates, err := st.run(ctx, other); err != nil || other.sketch != nil {
			return other, candidates, err
		}
	}
	candidates, err := st.attempt(ctx, other, OnDemand)
	if simulated && errors.Is(err, fault.ErrUnsupported) {
		return rt, res, nil
	}
	return other, candidates, err
}

func (st *statement) scoresOf(rows []Row) (scores []float64, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fault.New(fault.ErrData, "the function of the scores panicked: %v", cause)
		}
	}()
	scores = slices.Repeat([]float64{1}, len(rows))
	for i := 0; st.scores != nil && i < len(rows); i++ {
		if scores[i] = st.scores(rows[i]); !(scores[i] >= 0) || math.IsInf(scores[i], 1) {
			return nil, fault.New(fault.ErrOption, "a score must be finite and not negative, as %v is", scores[i])
		}
	}
	return scores, nil
}

// promise counts a column's intervals, and those that are to hold.
func (st *statement) promise(res *Result, column int, scores []float64) (Simultaneous, error) {
	s := Simultaneous{Column: res.Columns[column].Name, AtLeast: st.atLeast}
	for i, row := range res.Rows {
		if e := row.Values[column].Estimate; row.InAnswer && e.Lower != nil && e.Upper != nil {
			if s.Of += scores[i]; !e.Reliable && scores[i] > 0 {
				s.Unreliable++
			}
		}
	}
	if st.atLeastShare > 0 {
		if s.AtLeast = st.atLeastShare * s.Of; st.scores == nil {
			s.AtLeast = math.Ceil(s.AtLeast * (1 - 1e-12))
		}
	}
	if s.AtLeast > s.Of {
		return s, fault.New(fault.ErrData, "%v intervals cannot hold, since %s has only %v: ask for fewer, or for all", s.AtLeast, s.Column, s.Of)
	}
	return s, nil
}

// membersOf returns the cells of a column that can miss, in random order, or in that of their groups' hashes.
func membersOf(rows []Row, column int, scores []float64) (members []member) {
	for i, row := range rows {
		e := row.Values[column].Estimate
		if e.Lower != nil && e.Upper != nil && *e.Upper > *e.Lower && scores[i] > 0 {
			members = append(members, member{e.evidence, scores[i]})
		}
	}
	if len(members) == 0 || members[0].influence != nil && members[0].influence.Group != members[len(members)-1].influence.Group {
		slices.SortFunc(members, func(a, b member) int { return cmp.Compare(a.influence.Group, b.influence.Group) })
		return members
	}
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	return members
}

// stretch gives each interval of a column the level of a normal one of so many standard errors.
func (st *statement) stretch(rt *route, rows []Row, column int, multiplier float64) error {
	level := min(math.Erf(multiplier/math.Sqrt2), 1-1e-15)
	byRanks := st.interval != IntervalAuto && st.interval != IntervalNormal
	if needed := math.Ceil(2 / (1 - level)); byRanks && (rt.method == Naive || rt.method.onePass()) && float64(st.trials) < needed {
		return fault.New(fault.ErrOption, "simultaneous %s intervals need at least %.0f trials here: use more, or the auto interval", st.interval, needed)
	}
	for _, row := range rows {
		out := row.Values[column].Estimate
		if out.Lower == nil || out.Upper == nil {
			continue
		}
		e := *out.evidence
		lower, upper := e.interval(st.interval, level)
		if st.interval == IntervalAuto && (e.ranked || math.IsNaN(e.units)) { // Ranks end where the trials do.
			if e.ranked = false; !formula.Finite(e.units) {
				e.units, e.freedom = math.Inf(1), math.Inf(1)
			}
			from, to := e.interval(IntervalAuto, level)
			lower, upper = min(lower, from), max(upper, to)
		}
		e.bound(out, lower, upper)
	}
	return nil
}
