package circuit

import (
	"cmp"
	"math"
	"slices"
)

// arrange puts the groups, and each group's terms, in an order that depends only on what they hold. The engine gave
// them in the order of its own hashes, and quasi-Monte Carlo points would then give each engine another answer.
//
// References have been resolved before. Units become cells here, so that cells are numbered in the new order too.
func (l *loader) arrange() {
	order := ascending(l.fingerprints())
	renumbered := make([]int32, len(order))
	for now, was := range order {
		renumbered[was] = int32(now)
	}

	old := l.restart()
	oldRoot := make([]int32, len(order))
	for i, g := range old.Roots() {
		oldRoot[g] = int32(i)
	}

	for _, was := range order {
		group := old.Groups[was]
		b := group.Block
		g := l.addArrangedGroup(b, group.End-group.First)
		l.addRow(old.Group(was), renumbered)

		if wasRead := int(was) < len(l.hashes); wasRead { // The others are the empty groups.
			l.Members[b.ID] = append(l.Members[b.ID], g)
		}
		if b.ID == 0 {
			l.Plain = append(l.Plain, old.PlainOutputs(int(oldRoot[was]))...)
		}

		for t := group.First; t < group.End; t++ {
			l.Terms = append(l.Terms, Term{Group: g, links: int32(len(l.links)), inputs: int32(len(l.inputs))})
			for i, d := range b.Scans {
				unit := l.raw[int(old.Terms[t].links)+i]
				l.links = append(l.links, l.cell(d, unit))
			}
			l.addRow(old.Term(t), renumbered)
		}
	}
}

// restart empties the lists that arrange fills anew, and returns the circuit as it was.
func (l *loader) restart() Circuit {
	old := *l.Circuit
	l.Groups = make([]Group, 0, len(old.Groups))
	l.Terms = make([]Term, 0, len(old.Terms))
	l.Members = make([][]int32, len(l.Blocks))
	l.Plain = make([]any, 0, len(old.Plain))
	l.links = make([]int32, 0, len(old.links))
	l.inputs = make([]float64, 0, len(old.inputs))
	return old
}

// addArrangedGroup appends a group of which so many terms will follow, and returns its number.
func (l *loader) addArrangedGroup(b *Block, terms int32) int32 {
	l.Groups = append(l.Groups, Group{
		Block:  b,
		First:  int32(len(l.Terms)),
		End:    int32(len(l.Terms)) + terms,
		links:  int32(len(l.links)),
		inputs: int32(len(l.inputs)),
	})
	return int32(len(l.Groups) - 1)
}

// addRow appends a row's references, by the new numbers of their groups, and its inputs.
func (l *loader) addRow(row Row, renumbered []int32) {
	for _, ref := range row.Refs {
		l.links = append(l.links, renumbered[ref])
	}
	l.inputs = append(l.inputs, row.Inputs...)
}

// printedTerm is a term with what it is sorted by: its first unit, then its fingerprint.
type printedTerm struct {
	Term
	unit, print link
}

// fingerprints returns a hash of what each group holds, and sorts the terms of each.
func (l *loader) fingerprints() []link {
	prints := make([]link, len(l.Groups))
	for g := len(l.hashes); g < len(l.Groups); g++ { // An empty group holds nothing but its block.
		prints[g] = link(Mix(uint64(l.Groups[g].Block.ID), 1))
	}

	var terms []printedTerm
	for _, b := range l.Upward {
		for _, g := range l.Members[b.ID] {
			group := l.Groups[g]
			terms = terms[:0]
			sum := link(0) // A sum does not depend on the order of the terms.
			for t := group.First; t < group.End; t++ {
				term := printedTerm{Term: l.Terms[t]}
				hash := uint64(0)
				for _, unit := range slices.Backward(l.raw[term.links:][:len(b.Scans)]) {
					term.unit = unit
					hash = Mix(hash, uint64(unit))
				}
				term.print = fingerprint(hash, l.Term(t), prints)
				terms = append(terms, term)
				sum += term.print
			}

			if len(terms) > 1 {
				l.sortTerms(group, terms)
			}
			prints[g] = fingerprint(Mix(uint64(b.ID), uint64(sum)), l.Group(g), prints)
		}
	}
	return prints
}

// fingerprint folds into a hash the fingerprints of the groups that a row refers to, and its inputs.
func fingerprint(hash uint64, row Row, prints []link) link {
	for _, ref := range row.Refs {
		hash = Mix(hash, uint64(prints[ref]))
	}
	for _, x := range row.Inputs {
		// Engines can differ in the last digits, which float32 drops. Adding 0 turns -0 into 0.
		hash = Mix(hash, uint64(math.Float32bits(float32(x)+0)))
	}
	return link(hash)
}

// sortTerms sorts a group's terms in the circuit. Their exact inputs break ties between fingerprints.
func (l *loader) sortTerms(group Group, terms []printedTerm) {
	inputs := group.Block.Term.Inputs
	compare := func(x, y printedTerm) int {
		if x.unit != y.unit {
			return cmp.Compare(x.unit, y.unit)
		}
		if x.print != y.print {
			return cmp.Compare(x.print, y.print)
		}
		return slices.Compare(l.inputs[x.inputs:][:inputs], l.inputs[y.inputs:][:inputs])
	}
	if slices.IsSortedFunc(terms, compare) {
		return
	}

	slices.SortFunc(terms, compare)
	for i, term := range terms {
		l.Terms[int(group.First)+i] = term.Term
	}
}
