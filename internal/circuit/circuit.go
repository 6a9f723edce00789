package circuit

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// Certain takes the place of a term's cell if its unit is in every resample exactly once.
const Certain = -1

// Circuit is a program together with its groups and terms, which are numbered across all blocks.
type Circuit struct {
	*Program
	Groups []Group
	Terms  []Term
	Cells  []Cell
	// Units numbers each cell's unit within its stratum, until MergeTwins.
	Units []int64
	// Strata counts the units of each stratum, over all designs. A resample draws as many.
	Strata []int64
	// Factors holds each stratum's correction of the variance, which is 0 for a stratum that was taken whole.
	Factors []float64
	// Idle marks, for each block, the slots that count all rows since their variables have no NULL.
	// They are not summed: the first slot stands for them.
	Idle [][]bool
	// Members lists the groups of each block.
	Members [][]int32
	// Types holds the SQL types of the outputs that are not estimated.
	Types []string
	// NotFinite is true if an input is NaN or infinite, which the engine treats apart from NULL.
	NotFinite bool
	// Bands holds, for some groups, the range of each quantile. Rows outside it are only counted.
	Bands map[int32][]formula.Range

	// links holds the cells and references of all rows, and inputs their inputs.
	links  []int32
	inputs []float64
	// plain holds the outputs of each root that are not estimated.
	plain [][]any
}

// Cell is a set of units of one stratum that no group can tell apart. Only the
// sum of their multiplicities matters, and one term stands for all of them.
type Cell struct {
	Size, Stratum int32
}

// Group is a group of a block.
type Group struct {
	Block *Block
	// First and End delimit its terms.
	First, End int32
	// links and inputs say where its row starts in the circuit's lists.
	links, inputs int32
}

// Term is a joined row of a group.
type Term struct {
	Group int32
	// links and inputs say where its row starts in the circuit's lists.
	links, inputs int32
}

// Row is what a group or term brings to its formulas. The caller must not change it.
type Row struct {
	// Cells and Refs index the circuit's cells and groups.
	Cells, Refs []int32
	// Inputs has NaN for NULL.
	Inputs []float64
}

// Group returns a group's own references and inputs.
func (c *Circuit) Group(g int32) Row {
	group := &c.Groups[g]
	return Row{
		Refs:   c.links[group.links:][:len(group.Block.Group.Refs)],
		Inputs: c.inputs[group.inputs:][:group.Block.Group.Inputs],
	}
}

// Term returns a term's cells, references and inputs.
func (c *Circuit) Term(t int32) Row {
	term := c.Terms[t]
	b := c.Groups[term.Group].Block
	links := c.links[term.links:]
	return Row{
		Cells:  links[:len(b.Scans)],
		Refs:   links[len(b.Scans):][:len(b.Term.Refs)],
		Inputs: c.inputs[term.inputs:][:b.Term.Inputs],
	}
}

// Slot returns the slot that holds the sum of a block's numbered slot: that slot itself, or the first if it is idle.
func (c *Circuit) Slot(b *Block, slot int) int {
	if c.Idle[b.ID][slot] {
		return 0
	}
	return slot
}

// Roots returns the groups of the outermost block.
func (c *Circuit) Roots() []int32 { return c.Members[0] }

// PlainOutputs returns the outputs of the numbered root that are not estimated.
func (c *Circuit) PlainOutputs(root int) []any { return c.plain[root] }

// HasGroupedSubquery reports whether a subquery has several groups.
func (c *Circuit) HasGroupedSubquery() bool {
	return slices.ContainsFunc(c.Members[1:], func(members []int32) bool { return len(members) > 1 })
}

// Keep drops the terms that fail the test, and renumbers the others. It tests them in order, by their old numbers.
func (c *Circuit) Keep(test func(t int32) bool) {
	kept := int32(0)
	for g := range c.Groups {
		group := &c.Groups[g]
		first := kept
		for t := group.First; t < group.End; t++ {
			if test(t) {
				c.Terms[kept] = c.Terms[t]
				kept++
			}
		}
		group.First, group.End = first, kept
	}
	c.Terms = c.Terms[:kept]
}

// SortForQuantiles orders each group's terms by what its first quantile ranks.
// That spares a sort in every batch of worlds.
func (c *Circuit) SortForQuantiles() {
	for _, group := range c.Groups {
		if len(group.Block.Quantiles) == 0 {
			continue
		}
		input, ok := group.Block.RankedInput(0)
		if !ok {
			continue
		}

		slices.SortFunc(c.Terms[group.First:group.End], func(a, b Term) int {
			if order := cmp.Compare(c.inputs[int(a.inputs)+input], c.inputs[int(b.inputs)+input]); order != 0 {
				return order
			}
			return cmp.Compare(a.inputs, b.inputs) // Ties keep their order.
		})
	}
}
