package lineage

import (
	"slices"

	"github.com/abmq/abmq/internal/task"
	"github.com/abmq/abmq/semiring"
)

// unlikelyRow is the chance below which a row is seldom reported, so that its table may be abridged.
const unlikelyRow = 0.01

// noThreshold is that of a listing that varies with no shared group.
const noThreshold = -1

// listing is a row of few cells, with their likely worlds.
type listing struct {
	row    int32
	cells  []int32
	worlds *semiring.Worlds

	// threshold is the shared group that the row varies with. coarse and fine are then the worlds with its slices.
	threshold    int32
	coarse, fine *product
}

// tabulateAll sets the tables of some listed rows, on all cores and on behalf of a rule.
func (s *solver) tabulateAll(rows []listing, r rule) error {
	var workers []*tabulator
	err := task.Parallel(s.ctx, len(rows), func() func(int) {
		t := s.newTabulator()
		workers = append(workers, t)
		return func(i int) { s.tables[rows[i].row] = t.table(&rows[i]) }
	})

	for _, t := range workers {
		s.noteUsed(r, t.evaluator.Touched)
	}
	return err
}

// tabulator evaluates listed rows, one after another. Each goroutine needs its own.
type tabulator struct {
	*solver
	evaluator *semiring.Evaluator
	memory    tableMemory

	// row is being evaluated in these worlds, in which its threshold, if it has one, has this state.
	row       *listing
	worlds    *semiring.Worlds
	threshold semiring.State
}

func (s *solver) newTabulator() *tabulator {
	t := &tabulator{solver: s, evaluator: s.sample.Derive()}
	t.evaluator.Touched = make([]bool, len(s.c.Blocks))
	t.evaluator.Weigh = t.weigh
	t.evaluator.Given = t.given
	return t
}

func (t *tabulator) weigh(_ int, cell int32) semiring.Vector {
	return t.worlds.Weights[slices.Index(t.row.cells, cell)]
}

// given supplies the row's threshold in its slices, and any other shared group as usual.
func (t *tabulator) given(g int32) (semiring.State, bool) {
	if g == t.row.threshold {
		return t.threshold, true
	}
	return t.typicalIfShared(g)
}

// table returns the table of a row, which is abridged if the row is unlikely.
func (t *tabulator) table(row *listing) *table {
	state := t.state(row)
	if abridged := t.memory.abridge(t.worlds.Probability, state); abridged != nil {
		abridged.abridges = row
		return abridged
	}
	return t.memory.tabulate(t.worlds.Probability, state)
}

// fullTable returns the table of a row with all its worlds.
func (t *tabulator) fullTable(row *listing) *table {
	state := t.state(row)
	return t.memory.tabulate(t.worlds.Probability, state)
}

// state evaluates a row. Most rows with a threshold are the same in all its slices, which a few of them show.
// That is not so under several conditions, which could hold together only between two of those few.
func (t *tabulator) state(row *listing) semiring.State {
	t.row = row
	if row.threshold == noThreshold {
		return t.evaluate(row.worlds)
	}

	if len(t.c.Conditions) <= 1 {
		t.threshold = row.coarse.threshold
		if state := t.evaluate(&row.coarse.Worlds); sameInEachRun(state, spanningSlices) {
			return state
		}
	}
	t.threshold = row.fine.threshold
	return t.evaluate(&row.fine.Worlds)
}

func (t *tabulator) evaluate(worlds *semiring.Worlds) semiring.State {
	t.worlds = worlds
	t.evaluator.Begin(len(worlds.Probability))
	return t.evaluator.BeforeLimit(t.c.Roots()[t.row.row])
}
