package circuit

import (
	"cmp"
	"math"
	"slices"
)

// arrange puts the keys, and each key's terms, in an order that depends only on what they hold.
// The engine gave them in the order of its own hashes, and the rules that use fixed points would then differ between engines.
// References have been resolved, but units are still as they were read.
func (l *loader) arrange() {
	marks := l.marks()
	order := ascending(marks)
	place := make([]int32, len(order))
	for now, was := range order {
		place[was] = int32(now)
	}
	old, roots := *l.Circuit, make([]int32, len(order))
	for i, k := range old.Members[0] {
		roots[k] = int32(i)
	}
	l.Groups, l.Terms, l.Members = make([]Group, len(order)), make([]Term, 0, len(old.Terms)), make([][]int32, len(l.Blocks))
	l.links, l.inputs, l.Plain = make([]int32, 0, len(old.links)), make([]float64, 0, len(old.inputs)), make([]any, 0, len(old.Plain))
	move := func(row Row) {
		for _, ref := range row.Refs {
			l.links = append(l.links, place[ref])
		}
		l.inputs = append(l.inputs, row.Inputs...)
	}
	for now, was := range order {
		key, first := old.Groups[was], int32(len(l.Terms))
		l.Groups[now] = Group{key.Block, first, first + key.End - key.First, int32(len(l.links)), int32(len(l.inputs))}
		if int(was) < len(l.ids) { // The others stand for keys that do not exist.
			l.Members[key.Block.ID] = append(l.Members[key.Block.ID], int32(now))
		}
		if key.Block.ID == 0 {
			l.Plain = append(l.Plain, old.Shown(int(roots[was]))...)
		}
		move(old.Group(was))
		for t := key.First; t < key.End; t++ {
			l.Terms = append(l.Terms, Term{int32(now), int32(len(l.links)), int32(len(l.inputs))})
			for i, d := range key.Block.Scans {
				l.links = append(l.links, l.cell(d, l.raw[int(old.Terms[t].links)+i]))
			}
			move(old.Term(t))
		}
	}
}

// marks returns a hash of what each key holds, and sorts its terms by their first unit and then by theirs.
func (l *loader) marks() []link {
	type marked struct {
		Term
		unit, mark link
	}
	marks, terms := make([]link, len(l.Groups)), []marked{}
	mark := func(hash uint64, row Row) link {
		for _, ref := range row.Refs {
			hash = Mix(hash, uint64(marks[ref]))
		}
		for _, x := range row.Inputs { // Engines can differ in the last digits.
			hash = Mix(hash, uint64(math.Float32bits(float32(x)+0)))
		}
		return link(hash)
	}
	for k := len(l.ids); k < len(l.Groups); k++ {
		marks[k] = link(Mix(uint64(l.Groups[k].Block.ID), 1))
	}
	for _, b := range l.Upward {
		compare := func(x, y marked) int {
			if x.unit != y.unit {
				return cmp.Compare(x.unit, y.unit)
			}
			return cmp.Or(cmp.Compare(x.mark, y.mark), slices.Compare(l.inputs[x.inputs:][:b.Term.Inputs], l.inputs[y.inputs:][:b.Term.Inputs]))
		}
		for _, k := range l.Members[b.ID] {
			key, sum := l.Groups[k], link(0)
			terms = terms[:0]
			for t := key.First; t < key.End; t++ {
				m, hash := marked{Term: l.Terms[t]}, uint64(0)
				for _, unit := range slices.Backward(l.raw[m.links:][:len(b.Scans)]) {
					m.unit, hash = unit, Mix(hash, uint64(unit))
				}
				m.mark = mark(hash, l.Term(t))
				terms, sum = append(terms, m), sum+m.mark
			}
			if !slices.IsSortedFunc(terms, compare) {
				slices.SortFunc(terms, compare)
				for i, m := range terms {
					l.Terms[int(key.First)+i] = m.Term
				}
			}
			marks[k] = mark(Mix(uint64(b.ID), uint64(sum)), l.Group(k))
		}
	}
	return marks
}

// buckets divides hashes, which are spread evenly, by their leading bits. It
// returns how many lie before each bucket, and the shift that gives a hash's.
func buckets(hashes []link) (starts []int32, shift int) {
	shift = 64
	for size := 1; size < len(hashes); size *= 2 {
		shift--
	}
	starts = make([]int32, 1<<(64-shift)+1)
	for _, hash := range hashes {
		starts[hash>>shift+1]++
	}
	for i := range starts[1:] {
		starts[i+1] += starts[i]
	}
	return starts, shift
}

// ascending returns the places of the hashes from the least. Equal ones keep their order.
func ascending(hashes []link) []int32 {
	ends, shift := buckets(hashes)
	order, first := make([]int32, len(hashes)), int32(0)
	for i, hash := range hashes {
		order[ends[hash>>shift]] = int32(i)
		ends[hash>>shift]++
	}
	for _, end := range ends {
		if end-first > 1 {
			slices.SortStableFunc(order[first:end], func(a, b int32) int { return cmp.Compare(hashes[a], hashes[b]) })
		}
		first = end
	}
	return order
}

// SortForQuantiles orders each key's terms by what its first quantile ranks, which spares a sort in every batch of worlds.
func (c *Circuit) SortForQuantiles() {
	for _, key := range c.Groups {
		if len(key.Block.Quantiles) == 0 {
			continue
		}
		if input, ok := key.Block.RankedInput(0); ok {
			slices.SortFunc(c.Terms[key.First:key.End], func(a, b Term) int {
				if order := cmp.Compare(c.inputs[int(a.inputs)+input], c.inputs[int(b.inputs)+input]); order != 0 {
					return order
				}
				return cmp.Compare(a.inputs, b.inputs)
			})
		}
	}
}
