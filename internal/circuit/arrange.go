package circuit

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/internal/numeric/order"
)

// arrange puts the groups, and each group's terms, in an order that depends only on what they hold. The engine gave
// them in any order, and quasi-Monte Carlo points would then give each engine and each run another answer.
//
// References have been resolved before. Units become cells here, so that cells are numbered in the new order too.
func (l *loader) arrange() {
	hashed := len(l.hashes.keys) // The other drafts are the empty groups.
	ties := append(l.hashes.keys, make([]uint64, len(l.drafts)-hashed)...)
	drafts := ascending(l.fingerprints(), ties)

	places := l.placeGroups(drafts)
	termRows := l.placeTerms(places)
	l.reserveRows()

	for g, number := range drafts {
		d, group := l.drafts[number], &l.Groups[g]
		group.links = int32(len(l.links))
		group.inputs = int32(len(l.inputs))
		l.addRow(&l.groupRows[d.block], d.row, places)

		if int(number) < hashed {
			l.Members[d.block] = append(l.Members[d.block], int32(g))
		}
		if d.block == 0 {
			l.plain = append(l.plain, l.plainRows[d.row])
		}
		l.addTerms(int32(g), termRows[group.First:group.End], places)
	}
}

// placeGroups makes a group of each draft in turn, with a range of terms. It returns the group of each draft.
func (l *loader) placeGroups(drafts []int32) (places []int32) {
	places = make([]int32, len(drafts))
	l.Groups = make([]Group, len(drafts))

	terms := int32(0)
	for g, number := range drafts {
		d := l.drafts[number]
		places[number] = int32(g)
		l.Groups[g] = Group{Block: l.Blocks[d.block], First: terms, End: terms}
		terms += d.terms
	}

	l.Terms = make([]Term, 0, terms)
	return places
}

// placeTerms fills the range of each group. It returns, for each place there, a row among the block's termRows.
func (l *loader) placeTerms(places []int32) (rows []int32) {
	rows = make([]int32, cap(l.Terms))
	for _, terms := range l.termRows {
		for row, owner := range terms.owners {
			if owner >= 0 {
				group := &l.Groups[places[owner]]
				rows[group.End] = int32(row)
				group.End++
			}
		}
	}
	return rows
}

// reserveRows makes room for the links, inputs and outputs of all rows.
func (l *loader) reserveRows() {
	var links, inputs int
	for _, list := range slices.Concat(l.groupRows, l.termRows) {
		links += len(list.links)
		inputs += len(list.inputs)
	}

	l.links = make([]int32, 0, links)
	l.inputs = make([]float64, 0, inputs)
	l.plain = make([][]any, 0, len(l.plainRows))
}

// addTerms appends the terms of a group, given their rows.
func (l *loader) addTerms(g int32, rows, places []int32) {
	b := l.Groups[g].Block
	terms := &l.termRows[b.ID]

	for _, row := range terms.sorted(rows) {
		l.Terms = append(l.Terms, Term{Group: g, links: int32(len(l.links)), inputs: int32(len(l.inputs))})
		for i, unit := range terms.unitsOf(row) {
			l.links = append(l.links, l.cell(b.Scans[i], unit))
		}
		l.addRow(terms, row, places)
	}
}

// addRow appends a row's references, by the places of their groups, and its inputs.
func (l *loader) addRow(list *rowList, row int32, places []int32) {
	for _, ref := range list.refsOf(row) {
		l.links = append(l.links, places[ref])
	}
	l.inputs = append(l.inputs, list.inputsOf(row)...)
}

// sorted orders some terms by their first units, then by their fingerprints, and then by their exact inputs.
// Terms in the order of their units are evaluated with fewer cache misses.
func (list *rowList) sorted(rows []int32) []int32 {
	if len(rows) < 2 {
		return rows
	}

	leading := func(row int32) uint64 {
		if list.units == 0 {
			return list.prints[row]
		}
		return list.unitsOf(row)[0]
	}
	compare := func(a, b int32) int {
		if x, y := leading(a), leading(b); x != y {
			return cmp.Compare(x, y)
		}
		return cmp.Or(cmp.Compare(list.prints[a], list.prints[b]), slices.Compare(list.inputsOf(a), list.inputsOf(b)))
	}

	if slices.IsSortedFunc(rows, compare) {
		return rows
	}
	return order.By(rows, func(row int32) float64 { return float64(leading(row)) }, compare)
}
