package circuit

import (
	"slices"

	"github.com/abmq/abmq/internal/numeric/formula"
)

// Certain stands in a term for a unit that is in every resample once.
const Certain = -1

// Circuit is a program together with its keys and terms, which are numbered across all blocks.
type Circuit struct {
	*Program
	Groups []Group
	Terms  []Term
	Cells  []Cell
	// Units numbers each cell's unit within its stratum, until MergeTwins.
	Units []int64
	// Strata holds the units of each stratum, over all designs. A resample draws as many.
	Strata []int64
	// Factors holds each stratum's correction of the variance, which is 0 for a whole one.
	Factors []float64
	// Idle marks, for each block, the slots that count all rows since their variables have no NULL. The first slot stands for them.
	Idle [][]bool
	// Members lists the keys of each block.
	Members [][]int32
	// Plain holds the outputs that are not estimated, for each key of the outermost block in turn.
	Plain []any
	// Types holds their SQL types.
	Types []string
	// NotFinite is true if an input is NaN or infinite, which the engine treats apart from NULL.
	NotFinite bool
	// Bands holds, for some keys, the range of each quantile. Rows outside it are only counted.
	Bands map[int32][]formula.Range

	links  []int32
	inputs []float64
}

// Cell is a set of units of one stratum that no key can tell apart. Only the
// sum of their multiplicities matters, and a term speaks for all of them.
type Cell struct {
	Size, Stratum int32
}

// Group is a group of a block.
type Group struct {
	Block *Block
	// First and End delimit its terms.
	First, End    int32
	links, inputs int32
}

// Term is a joined row of a key.
type Term struct {
	Group         int32
	links, inputs int32
}

// Row is what a key or term brings to its formulas. The caller must not change it.
type Row struct {
	// Cells and Refs index the circuit's cells and keys.
	Cells, Refs []int32
	Inputs      []float64
}

// Group returns a key's own references and inputs.
func (c *Circuit) Group(k int32) Row {
	key := &c.Groups[k]
	return Row{Refs: c.links[key.links:][:len(key.Block.Group.Refs)], Inputs: c.inputs[key.inputs:][:key.Block.Group.Inputs]}
}

// Term returns a term's cells, references and inputs.
func (c *Circuit) Term(t int32) Row {
	term := c.Terms[t]
	b, links := c.Groups[term.Group].Block, c.links[term.links:]
	return Row{links[:len(b.Scans)], links[len(b.Scans):][:len(b.Term.Refs)], c.inputs[term.inputs:][:b.Term.Inputs]}
}

// Slot returns the slot that holds the sum of a block's numbered one.
func (c *Circuit) Slot(b *Block, slot int) int {
	if c.Idle[b.ID][slot] {
		return 0
	}
	return slot
}

// Roots returns the keys of the outermost block.
func (c *Circuit) Roots() []int32 { return c.Members[0] }

// Shows counts the outputs that are not estimated.
func (p *Program) Shows() int { return p.PlainColumns }

// Shown returns the outputs of the numbered root that are not estimated.
func (c *Circuit) Shown(root int) []any { return c.Plain[root*c.PlainColumns:][:c.PlainColumns] }

// HasGroupedSubquery reports whether a subquery has several keys.
func (c *Circuit) HasGroupedSubquery() bool {
	return slices.ContainsFunc(c.Members[1:], func(members []int32) bool { return len(members) > 1 })
}

// Keep drops the terms that fail the test, and renumbers the others.
func (c *Circuit) Keep(test func(t int32) bool) {
	kept := int32(0)
	for k := range c.Groups {
		key, first := &c.Groups[k], kept
		for t := key.First; t < key.End; t++ {
			if test(t) {
				c.Terms[kept] = c.Terms[t]
				kept++
			}
		}
		key.First, key.End = first, kept
	}
	c.Terms = c.Terms[:kept]
}
