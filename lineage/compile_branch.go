package lineage

import (
	"cmp"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// watchBranches adds a branch for each of the first so many values that has a corner, as abs(avg(x)) has at 0.
// A branch is a further value, which changes when a resample passes the corner. The bootstrap is not valid there.
func (b *block) watchBranches(outputs int) {
	b.Branches = map[int]int{}
	for i := range outputs {
		if branch := b.Values[i].Branch(b.leafBranch); branch != nil {
			b.Branches[i] = len(b.Values)
			b.Values = append(b.Values, branch)
		}
	}
}

// leafBranch returns the branch of the subquery's value that a leaf of the groups reads, or nil if there is none.
func (b *block) leafBranch(i int) *formula.Node {
	leaf := b.Group.Leaves[i]
	if leaf.Kind != circuit.LeafValue {
		return nil
	}

	branch, known := b.leafBranches[i]
	if !known {
		branch = b.followLeaf(leaf)
		b.leafBranches[i] = branch
	}
	return branch
}

// followLeaf adds the branch of a value to the subquery that computes it, and returns the formula that reads it.
func (b *block) followLeaf(leaf circuit.Leaf) *formula.Node {
	children := b.Group.Refs[leaf.Index].Blocks
	branches := make([]*formula.Node, len(children))
	for i, child := range children {
		branches[i] = child.Values[leaf.Column].Branch(b.c.blocks[child.ID].leafBranch)
	}
	if cmp.Or(branches...) == nil {
		return nil
	}

	// All blocks of a union need the branch in the same place.
	column := 0
	for _, child := range children {
		column = max(column, len(child.Values))
	}
	for i, child := range children {
		if len(child.Values) > column { // The block occurs twice in the union.
			continue
		}
		for len(child.Values) < column {
			child.Values = append(child.Values, formula.Straight)
		}
		child.Values = append(child.Values, cmp.Or(branches[i], formula.Straight))
	}

	return formula.BranchIn(b.groups.addLeaf(circuit.Leaf{Kind: circuit.LeafValue, Index: leaf.Index, Column: column}))
}
