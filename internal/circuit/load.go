package circuit

import (
	"context"
	"database/sql"
	"math"
	"slices"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/task"
)

// maxRows bounds a circuit, of which a row takes about rowBytes in all.
const maxRows, rowBytes = 20_000_000, 100

// link scans a hash or the number of a unit, and input a number with NaN for NULL.
type (
	link  uint64
	input struct {
		value     float64
		notFinite bool
	}
)

func (l *link) Scan(src any) error {
	switch src := src.(type) {
	case uint64:
		*l = link(src)
	case int32:
		*l = link(src)
	}
	return nil
}

func (f *input) Scan(src any) error {
	x, ok := src.(float64)
	if f.value, f.notFinite = x, f.notFinite || !formula.Finite(x); !ok {
		f.value = math.NaN()
	}
	return nil
}

type loader struct {
	*Circuit
	// ids holds the hash of each key, in ascending order, and raw each link before it is resolved.
	ids, raw []link
	// firstStratum gives the place of each design's strata.
	firstStratum []int
	// dense and sparse hold 1 more than the cell of each unit met so far. dense takes those with small numbers.
	dense  []int32
	sparse map[link]int32
	// nulls marks the inputs of each block's terms that have a NULL.
	nulls [][]bool
	err   error
}

var errLostKey = fault.Unsupported("a subquery whose groups are not told apart by their values alone")

// Load reads the rows of the program's query.
func (p *Program) Load(ctx context.Context, rows *sql.Rows) (*Circuit, error) {
	l := &loader{Circuit: &Circuit{Program: p, Members: make([][]int32, len(p.Blocks))}}
	for _, b := range p.Blocks {
		l.nulls = append(l.nulls, make([]bool, b.Term.Inputs))
	}
	links, inputs, plain := make([]link, 2+p.LinkColumns), make([]input, p.InputColumns), make([]any, p.PlainColumns)
	var targets []any
	for i := range links {
		targets = append(targets, &links[i])
	}
	for i := range inputs {
		targets = append(targets, &inputs[i])
	}
	for i := range plain {
		targets = append(targets, &plain[i])
	}
	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, err
	}
	for _, t := range types[len(types)-p.PlainColumns:] {
		l.Types = append(l.Types, t.DatabaseTypeName())
	}
	for most := task.Fit(ctx, rowBytes, maxRows); rows.Next(); {
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}
		if int64(len(l.Groups)+len(l.Terms)) > most {
			return nil, task.OverBudget("joined sample rows", most, "use a smaller sample, or raise the memory limit")
		}
		if l.add(p.Blocks[links[0]/2], links[0]%2 == 1, links[1], links[2:], inputs); links[0] == 0 {
			l.Plain = append(grown(l.Plain, len(plain)), plain...)
		}
	}
	if err := rows.Err(); err != nil {
		return nil, err
	}
	l.findIdle()
	l.NotFinite = slices.ContainsFunc(inputs, func(x input) bool { return x.notFinite })
	if l.resolve(); l.err != nil {
		return nil, l.err
	}
	l.arrange()
	return l.Circuit, nil
}

// grown returns the list with room for n more elements. It doubles, where append adds a quarter.
func grown[T any](list []T, n int) []T {
	if len(list)+n <= cap(list) {
		return list
	}
	return slices.Grow(list, max(n, len(list), 256))
}

func (l *loader) addKey(b *Block) int32 {
	k, terms := int32(len(l.Groups)), int32(len(l.Terms))
	l.Groups = append(grown(l.Groups, 1), Group{Block: b, First: terms, End: terms, links: int32(len(l.raw)), inputs: int32(len(l.inputs))})
	return k
}

func (l *loader) add(b *Block, isTerm bool, id link, links []link, inputs []input) {
	last := len(l.ids) - 1
	if known := last >= 0 && l.ids[last] == id && l.Groups[last].Block == b; !known && isTerm && b.FetchesGroups {
		return // Nothing refers to its key.
	} else if !known {
		last++
		l.ids, l.Members[b.ID] = append(grown(l.ids, 1), id), append(l.Members[b.ID], l.addKey(b))
	}
	level, units := &b.Group, 0
	if isTerm {
		level, units = &b.Term, len(b.Scans)
		l.Terms = append(grown(l.Terms, 1), Term{int32(last), int32(len(l.raw)), int32(len(l.inputs))})
		l.Groups[last].End++
	}
	l.raw = append(grown(l.raw, len(links)), links[:units+len(level.Refs)]...)
	for i, x := range inputs[:level.Inputs] {
		if isTerm && math.IsNaN(x.value) {
			l.nulls[b.ID][i] = true
		}
		l.inputs = append(grown(l.inputs, 1), x.value)
	}
}

func (l *loader) findIdle() {
	for _, b := range l.Blocks {
		idle := make([]bool, len(b.Slots))
		for i, slot := range b.Slots {
			idle[i] = i > 0 && !slices.ContainsFunc(slot, func(f Factor) bool {
				input, ok := b.input(f.Variable)
				return f.Power > 0 || !ok || l.nulls[b.ID][input]
			})
		}
		l.Idle = append(l.Idle, idle)
	}
}

// resolve turns hashes into keys.
func (l *loader) resolve() {
	for _, d := range l.Designs {
		l.firstStratum = append(l.firstStratum, len(l.Strata))
		for _, s := range d.Strata {
			if s.Whole {
				s.Factor = 0
			}
			l.Strata, l.Factors = append(l.Strata, s.Units), append(l.Factors, s.Factor)
		}
	}
	l.links, l.dense, l.sparse = make([]int32, len(l.raw)), make([]int32, min(design.Units(l.Designs), 64*int64(len(l.Terms)))*int64(len(l.Designs))), map[link]int32{}
	find, empty := newIndex(l.ids), map[*Block]int32{}
	refer := func(at int32, refs []Ref) {
		for i, ref := range refs {
			k, found := find(l.raw[int(at)+i])
			if !found && ref.Blocks[0].FetchesGroups {
				l.err = errLostKey
			} else if !found {
				if k, found = empty[ref.Blocks[0]]; !found {
					k = l.addKey(ref.Blocks[0])
					empty[ref.Blocks[0]] = k
				}
			}
			l.links[int(at)+i] = k
		}
	}
	for _, key := range l.Groups {
		refer(key.links, key.Block.Group.Refs)
	}
	for _, t := range l.Terms {
		b := l.Groups[t.Group].Block
		refer(t.links+int32(len(b.Scans)), b.Term.Refs)
	}
}

func (l *loader) cell(d int, unit link) int32 {
	name := unit*link(len(l.Designs)) + link(d)
	small := name < link(len(l.dense))
	if small && l.dense[name] > 0 {
		return l.dense[name] - 1
	} else if !small && l.sparse[name] > 0 {
		return l.sparse[name] - 1
	}
	stratum := l.Designs[d].StratumOf(int64(unit))
	if l.Designs[d].Strata[stratum].Whole {
		return Certain
	}
	l.Cells = append(grown(l.Cells, 1), Cell{Size: 1, Stratum: int32(l.firstStratum[d] + stratum)})
	if l.Units = append(grown(l.Units, 1), int64(unit)-l.Designs[d].Strata[stratum].First); small {
		l.dense[name] = int32(len(l.Cells))
	} else {
		l.sparse[name] = int32(len(l.Cells))
	}
	return int32(len(l.Cells)) - 1
}

// newIndex returns the search of ascending hashes.
func newIndex(ids []link) func(link) (int32, bool) {
	starts, shift := buckets(ids)
	return func(id link) (int32, bool) {
		first := starts[id>>shift]
		i, found := slices.BinarySearch(ids[first:starts[id>>shift+1]], id)
		return first + int32(i), found
	}
}
