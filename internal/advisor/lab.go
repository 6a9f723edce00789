package advisor

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/exec"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/planner"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/task"
)

// spareTrials is how many trial samples stay in memory beside those in use.
const spareTrials = 6

// clusterMargin allows for the rows of a cluster sample, which vary, where it cannot be drawn to count them.
const clusterMargin = 1.1

// lab finds out what samples would do for queries, and remembers it. It changes nothing in the database.
type lab struct {
	db     *database.DB
	budget float64
	// stored holds the database's samples, but for scrambles and those whose table is gone.
	stored set
	// names holds those that are taken, in lower case.
	names map[string]bool

	// proposed holds the members that do not exist, by their commands, and sizes the rows of their tables.
	proposed map[string]*member
	sizes    map[*algebra.Table]int64
	// trials holds those that are drawn. The one that was used last is last.
	trials    []trial
	outcomes  map[experiment]outcome
	forecasts map[experiment]outcome
}

type trial struct {
	*sample.Trial
	of *member
}

// experiment is a query with the key of a set of samples.
type experiment struct {
	query   *query
	samples string
}

func openLab(ctx context.Context, db *database.DB, budget float64) (*lab, error) {
	view, err := db.View(ctx)
	if err != nil {
		return nil, err
	}
	infos, err := view.Samples.List(ctx)
	if err != nil {
		return nil, err
	}

	l := &lab{
		db:        view,
		budget:    budget,
		names:     map[string]bool{},
		proposed:  map[string]*member{},
		sizes:     map[*algebra.Table]int64{},
		outcomes:  map[experiment]outcome{},
		forecasts: map[experiment]outcome{},
	}
	for _, info := range infos {
		l.names[strings.ToLower(info.Name)] = true
		if info.Base != nil && !info.Spec.Scramble {
			l.stored = l.stored.with(storedMember(info))
		}
	}
	return l, nil
}

func (l *lab) close(ctx context.Context) {
	for _, t := range l.trials {
		t.Drop(ctx)
	}
}

func (l *lab) canTry() bool { return l.db.Samples.CanTry() }

// examine reads the size of a table for which samples may be proposed, and finds which of its stored ones are stale.
func (l *lab) examine(ctx context.Context, t *algebra.Table) (err error) {
	if _, known := l.sizes[t]; known {
		return nil
	}

	for _, m := range l.stored {
		if m.Base == t {
			status, err := l.db.Samples.Status(ctx, m.info, sample.Check{})
			m.stale = status.Stale != "" || err != nil
		}
	}
	l.sizes[t], err = l.db.Engine.EstimatedRows(ctx, t)
	return err
}

// propose returns the member for a sample of an examined table. It gets a name that no other has.
func (l *lab) propose(s planner.Suggestion) *member {
	command := s.Command("")
	if m := l.proposed[command]; m != nil {
		return m
	}

	usual := s.Spec.NameOn(s.Base)
	name := usual
	for i := 2; l.names[strings.ToLower(name)]; i++ {
		name = fmt.Sprintf("%s_%d", usual, i)
		s.Spec.Name = name
	}
	l.names[strings.ToLower(name)] = true

	rows := s.Spec.Rate * float64(l.sizes[s.Base])
	if len(s.Spec.Cluster) > 0 && !l.canTry() {
		rows *= clusterMargin
	}
	l.proposed[command] = &member{Suggestion: s, name: name, action: Create, rows: int64(math.Round(rows))}
	return l.proposed[command]
}

// refreshed returns the member that a stale one would become.
func (l *lab) refreshed(stale *member) *member {
	command := "refresh " + stale.name
	if l.proposed[command] == nil {
		l.proposed[command] = &member{Suggestion: stale.Suggestion, name: stale.name, action: Refresh, rows: stale.rows}
	}
	return l.proposed[command]
}

// draw returns the samples of a set, in the catalog's order. It draws those that do not exist, which sets their rows.
// If one cannot be drawn, it sets its failure and returns that.
func (l *lab) draw(ctx context.Context, samples set) ([]sample.Info, error) {
	var infos []sample.Info
	for _, m := range samples {
		info, err := l.drawOne(ctx, m)
		if err != nil {
			return nil, err
		}
		infos = append(infos, info)
	}

	slices.SortFunc(infos, func(a, b sample.Info) int { return cmp.Compare(a.Name, b.Name) })
	return infos, nil
}

func (l *lab) drawOne(ctx context.Context, m *member) (sample.Info, error) {
	if m.action == Keep {
		return m.info, nil
	}
	if i := slices.IndexFunc(l.trials, func(t trial) bool { return t.of == m }); i >= 0 {
		used := l.trials[i]
		l.trials = append(slices.Delete(l.trials, i, i+1), used)
		return used.Info, nil
	}

	task.Progress(ctx, "trying sample "+m.name, 0)
	drawn, err := l.db.Samples.DrawTrial(ctx, m.Base, m.Spec)
	if err != nil {
		m.failure = fmt.Errorf("sample %s cannot be drawn: %w", m.name, err)
		return sample.Info{}, m.failure
	}

	m.rows = drawn.Rows
	l.trials = append(l.trials, trial{drawn, m})
	return drawn.Info, nil
}

// freeMemory drops the trials that were used longest ago, but none of a set.
func (l *lab) freeMemory(ctx context.Context, inUse set) {
	spare := 0
	for i, t := range slices.Backward(slices.Clone(l.trials)) {
		if slices.Contains(inUse, t.of) {
			continue
		}

		spare++
		if spare > spareTrials {
			t.Drop(ctx)
			l.trials = slices.Delete(l.trials, i, i+1)
		}
	}
}

// outcome returns what becomes of a query if the database has these samples.
func (l *lab) outcome(ctx context.Context, q *query, samples set) (o outcome, err error) {
	samples = samples.readBy(q)
	e := experiment{q, samples.key()}
	if known, ok := l.outcomes[e]; ok {
		return known, nil
	}

	isProposed := func(m *member) bool { return m.action != Keep }
	if l.canTry() || !slices.ContainsFunc(samples, isProposed) {
		o, err = l.rehearse(ctx, q, samples)
	} else {
		o, err = l.foreseeBeside(ctx, q, samples)
	}

	if err == nil {
		l.outcomes[e] = o
	}
	return o, err
}

// rehearse runs a query on the rows of some samples.
func (l *lab) rehearse(ctx context.Context, q *query, samples set) (outcome, error) {
	infos, err := l.draw(ctx, samples)
	if err != nil {
		return outcome{}, err
	}

	supposed := q.Supposing(infos)
	rehearsal, err := exec.Rehearse(ctx, supposed)
	switch {
	case ctx.Err() != nil:
		return outcome{}, ctx.Err()
	case err != nil:
		return outcome{failed: true, reason: fault.FirstLine(err)}, nil
	}
	return rehearsed(supposed, rehearsal), nil
}
