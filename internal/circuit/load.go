package circuit

import (
	"context"
	"database/sql"
	"math"
	"slices"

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
	// hashes holds the hash of each group that was read, in ascending order.
	hashes []link
	// raw holds the links as they were read: the numbers of units and the hashes of groups.
	raw []link
	// nulls marks the inputs of each block's terms that have a NULL.
	nulls [][]bool
	// emptyGroups holds, for a block, the group that stands for all those that have no row.
	emptyGroups map[*Block]int32
	cellIndex   cellIndex
}

// Load reads the rows of the program's query.
func (p *Program) Load(ctx context.Context, rows *sql.Rows) (*Circuit, error) {
	l := &loader{
		Circuit:     &Circuit{Program: p, Members: make([][]int32, len(p.Blocks))},
		emptyGroups: map[*Block]int32{},
	}
	for _, b := range p.Blocks {
		l.nulls = append(l.nulls, make([]bool, b.Term.Inputs))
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
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		if int64(len(l.Groups)+len(l.Terms)) > most {
			return task.OverBudget("joined sample rows", most, "use a smaller sample, or raise the memory limit")
		}

		l.add(r)
		if r.isRoot() {
			l.Plain = append(grown(l.Plain, len(r.plain)), r.plain...)
		}
	}

	l.NotFinite = slices.ContainsFunc(r.inputs, func(in input) bool { return in.notFinite })
	return rows.Err()
}

// add appends a group or a term. In a block that fetches no groups, the first term of each starts it.
func (l *loader) add(r *record) {
	b := l.Blocks[r.block()]
	isTerm := r.isTerm()

	g := int32(len(l.hashes) - 1)
	startsGroup := g < 0 || l.hashes[g] != r.hash || l.Groups[g].Block != b
	if startsGroup {
		if isTerm && b.FetchesGroups {
			return // Its group was not fetched, as nothing refers to it.
		}
		g = l.addGroup(b)
		l.hashes = append(grown(l.hashes, 1), r.hash)
		l.Members[b.ID] = append(l.Members[b.ID], g)
	}

	level, units := &b.Group, 0
	if isTerm {
		level, units = &b.Term, len(b.Scans)
		term := Term{Group: g, links: int32(len(l.raw)), inputs: int32(len(l.inputs))}
		l.Terms = append(grown(l.Terms, 1), term)
		l.Groups[g].End++
	}

	l.raw = append(grown(l.raw, len(r.links)), r.links[:units+len(level.Refs)]...)
	for i, in := range r.inputs[:level.Inputs] {
		if isTerm && math.IsNaN(in.value) {
			l.nulls[b.ID][i] = true
		}
		l.inputs = append(grown(l.inputs, 1), in.value)
	}
}

// addGroup appends a group without terms, and returns its number.
func (l *loader) addGroup(b *Block) int32 {
	l.Groups = append(grown(l.Groups, 1), Group{
		Block:  b,
		First:  int32(len(l.Terms)),
		End:    int32(len(l.Terms)),
		links:  int32(len(l.raw)),
		inputs: int32(len(l.inputs)),
	})
	return int32(len(l.Groups) - 1)
}

// findIdleSlots marks the slots that equal the first, as count(x) equals count(*) if x has no NULL.
func (l *loader) findIdleSlots() {
	for _, b := range l.Blocks {
		mayNotBeOne := func(f Factor) bool {
			input, isInput := b.input(f.Variable)
			return f.Power > 0 || !isInput || l.nulls[b.ID][input]
		}

		idle := make([]bool, len(b.Slots))
		for i, slot := range b.Slots {
			idle[i] = i > 0 && !slices.ContainsFunc(slot, mayNotBeOne)
		}
		l.Idle = append(l.Idle, idle)
	}
}

// grown returns the list with room for n more elements. It doubles, where append adds a quarter.
func grown[T any](list []T, n int) []T {
	const leastGrowth = 256
	if len(list)+n <= cap(list) {
		return list
	}
	return slices.Grow(list, max(n, len(list), leastGrowth))
}
