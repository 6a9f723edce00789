package circuit

import (
	"context"
	"database/sql"
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/task"
)

const (
	// maxRows bounds the groups and terms of a circuit.
	maxRows = 20_000_000
	// rowBytes is about the memory that each of them takes in all.
	rowBytes = 100
)

// loader is a circuit while it is read.
type loader struct {
	*Circuit
	// groupRows and termRows hold what was read for each block, and plainRows the plain outputs of the roots.
	groupRows, termRows []rowList
	plainRows           [][]any

	// drafts lists the groups block by block, and last the empty ones. hashes numbers those that have a hash.
	drafts []draft
	hashes *numbering
	// emptyGroups holds, for a block, the draft that stands for all groups that have no row.
	emptyGroups map[*Block]int32

	// cells numbers the units. firstStratum gives the place of each design's strata among those of the circuit.
	cells        *numbering
	firstStratum []int
}

// draft is a group before it has its place in the circuit.
type draft struct {
	block int32
	// row is its place among the block's groupRows. It is 0 if it has none, and then it has nothing to read there.
	row int32
	// terms counts its terms.
	terms int32
}

// Load reads the rows of the program's query.
func (p *Program) Load(ctx context.Context, rows *sql.Rows) (*Circuit, error) {
	l := &loader{
		Circuit:     &Circuit{Program: p, Members: make([][]int32, len(p.Blocks))},
		emptyGroups: map[*Block]int32{},
	}
	for _, b := range p.Blocks {
		l.groupRows = append(l.groupRows, rowList{level: &b.Group})
		l.termRows = append(l.termRows, rowList{level: &b.Term, units: len(b.Scans)})
	}

	if err := l.readTypes(rows); err != nil {
		return nil, err
	}
	if err := l.readRows(ctx, rows); err != nil {
		return nil, err
	}
	if err := l.resolve(); err != nil {
		return nil, err
	}

	l.findIdleSlots()
	l.listStrata()
	l.arrange()
	return l.Circuit, nil
}

func (l *loader) readTypes(rows *sql.Rows) error {
	types, err := rows.ColumnTypes()
	if err != nil {
		return err
	}
	for _, t := range types[len(types)-l.PlainColumns:] {
		l.Types = append(l.Types, t.DatabaseTypeName())
	}
	return nil
}

func (l *loader) readRows(ctx context.Context, rows *sql.Rows) error {
	r, targets := newRecord(l.Program)
	most := task.Fit(ctx, rowBytes, maxRows)
	var outputs formula.Arena[any]

	for read := int64(0); rows.Next(); read++ {
		if read > most {
			return task.OverBudget("joined sample rows", most, "use a smaller sample, or raise the memory limit")
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}

		if r.isTerm() {
			l.termRows[r.block()].add(r)
		} else {
			l.groupRows[r.block()].add(r)
		}
		if r.isRoot() {
			plain := outputs.Take(len(r.plain))
			copy(plain, r.plain)
			l.plainRows = append(grown(l.plainRows), plain)
		}
	}

	l.NotFinite = slices.ContainsFunc(r.inputs, func(in input) bool { return in.notFinite })
	return rows.Err()
}

// findIdleSlots marks the slots that equal the first, as count(x) equals count(*) if x has no NULL.
func (l *loader) findIdleSlots() {
	for _, b := range l.Blocks {
		mayNotBeOne := func(f Factor) bool {
			input, isInput := b.input(f.Variable)
			return f.Power > 0 || !isInput || l.termRows[b.ID].hasNull(input)
		}

		idle := make([]bool, len(b.Slots))
		for i, slot := range b.Slots {
			idle[i] = i > 0 && !slices.ContainsFunc(slot, mayNotBeOne)
		}
		l.Idle = append(l.Idle, idle)
	}
}
