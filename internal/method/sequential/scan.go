package sequential

import (
	"context"
	"math"
	"slices"
)

const (
	// The first round reads about this share of the lanes' rows, within these limits.
	firstShare, fewestFirst, mostFirst = 1.0 / 256, 256, 32_768
	// leastGrowth is the least factor by which a round multiplies a lane's rows.
	leastGrowth = 1.2
)

// lookahead holds factors by which spans are narrowed on trial. A group that would still be
// undecided needs between that factor and its square times its rows, and gets growth times them.
var lookahead = []struct{ shrink, growth float64 }{{6, 12}, {3, 5}, {2, 2.8}, {1.4, 1.9}}

// Scan is a plan while it is read.
type Scan struct {
	*Plan
	// RowsRead counts each row of the scramble once.
	RowsRead int64
	// Settled is true when the answer is. Stuck is true if it is not although all
	// that matters has been read, as when rounding errors decide a tie.
	Settled, Stuck bool

	// allRounds is the negated logarithm of the risk of one bound, and eachRound that if it holds for one round only.
	allRounds, eachRound float64
	groups               []*group
	named                map[string]*group
	types                []string
	candidates           []*candidate
	points               *evaluator
}

// Start returns the plan's scan, before its first round. A plan has only one.
func (p *Plan) Start() *Scan {
	s := &Scan{Plan: p, named: map[string]*group{}}
	s.points = s.newEvaluator(math.Inf(1))
	var rows, groups float64
	for _, l := range p.lanes {
		rows, groups, l.phantom = rows+l.rows(), groups+min(p.perLane, l.rows()), s.newGroup(l, "", nil)
	}
	// Each view has two bounds on its size and two on its mean, and each quantile two more.
	claims := 4 * len(p.views)
	for _, a := range p.aggregates {
		if a.kind == quantile {
			claims += 2
		}
	}
	s.allRounds = math.Log(max(groups, 1)*float64(claims)) - math.Log(p.Delta)
	s.eachRound = s.allRounds + math.Log(float64(p.Blocks.segments))
	first := min(max(rows*firstShare, fewestFirst), mostFirst)
	for _, l := range p.lanes {
		if l.aim(max(first/float64(len(p.lanes)), min(s.eachRound*4, first))); p.Rows > 0 {
			l.aim(p.Rows)
		}
	}
	s.keepInStep(first)
	return s
}

// keepInStep makes a passive scan take all lanes to the first segment by which they have so many rows together.
func (s *Scan) keepInStep(rows float64) {
	if !s.Passive {
		return
	}
	all := &lane{before: make([]float64, s.Blocks.segments+1)}
	for _, l := range s.lanes {
		for i, n := range l.before {
			all.before[i] += n
		}
	}
	all.aim(max(rows, float64(s.RowsRead+1)))
	for _, l := range s.lanes {
		l.target = all.target
	}
}

// Next reads one round.
func (s *Scan) Next(ctx context.Context) error {
	if err := s.read(ctx); err != nil {
		return err
	}
	alive := slices.DeleteFunc(slices.Clone(s.groups), func(g *group) bool { return g.out })
	for _, l := range s.lanes {
		if !l.finished() && float64(l.groups) < s.perLane && !l.phantom.out && !s.excuses(l) {
			alive = append(alive, l.phantom)
		}
	}
	for _, g := range alive {
		s.bound(g)
		g.out = true
	}
	s.candidates, alive = s.judge(alive, 1), alive[:0]
	for _, c := range s.candidates {
		c.out, alive = false, append(alive, c.group)
	}
	s.Settled = !slices.ContainsFunc(s.candidates, func(c *candidate) bool { return c.open })
	s.Stuck = !s.Settled && !s.aim(alive)
	return nil
}

// excuses reports whether a scan for a number of rows may leave a lane's unseen groups, which nothing can count.
func (s *Scan) excuses(l *lane) bool {
	return s.Rows > 0 && math.IsInf(s.perLane, 1) && l.groups > 0 && len(s.Conditions()) == 1
}

// aim sets the targets of the next round, and reports whether any lane has one.
func (s *Scan) aim(alive []*group) bool {
	growth := map[*lane]float64{}
	for _, idle := range []bool{false, true} {
		for _, c := range s.candidates {
			if c.open && c.idle == idle && !c.finished() {
				growth[c.lane] = leastGrowth
			}
		}
		if len(growth) > 0 {
			break
		}
	}
	most := leastGrowth
	for _, step := range lookahead {
		for _, c := range s.judge(alive, step.shrink) {
			if c.open && growth[c.lane] > 0 {
				growth[c.lane], most = max(growth[c.lane], step.growth), max(most, step.growth)
			}
		}
	}
	for l, factor := range growth {
		l.aim(factor*l.before[l.read] + 1)
	}
	s.keepInStep(most * float64(s.RowsRead))
	return len(growth) > 0
}
