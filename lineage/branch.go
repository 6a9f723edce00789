package lineage

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/numeric/formula"
)

// watchBranches adds the values that show whether resamples pass a corner of one of the first so many.
func (p *part) watchBranches(outputs int) {
	p.Branches = map[int]int{}
	for i := range outputs {
		if branch := p.Values[i].Branch(p.leafBranch); branch != nil {
			p.Branches[i], p.Values = len(p.Values), append(p.Values, branch)
		}
	}
}

// leafBranch follows a leaf of the keys into the subquery that it reads.
func (p *part) leafBranch(i int) *formula.Node {
	leaf := p.Group.Leaves[i]
	if known, ok := p.leafBranches[i]; ok || leaf.Kind != circuit.LeafValue {
		return known
	}
	children, column := p.Group.Refs[leaf.Index].Blocks, 0
	branches := make([]*formula.Node, len(children))
	for j, child := range children {
		branches[j] = child.Values[leaf.Column].Branch(p.c.parts[child.ID].leafBranch)
	}
	if p.leafBranches[i] = nil; cmp.Or(branches...) == nil {
		return nil
	}
	for _, child := range children {
		column = max(column, len(child.Values))
	}
	for j, child := range children { // All parts of a union need it in the same place, and one may occur twice.
		if len(child.Values) <= column {
			child.Values = append(child.Values, slices.Repeat([]*formula.Node{formula.Straight}, column-len(child.Values))...)
			child.Values = append(child.Values, cmp.Or(branches[j], formula.Straight))
		}
	}
	p.leafBranches[i] = formula.BranchIn(p.keys.leaf(circuit.Leaf{Kind: circuit.LeafValue, Index: leaf.Index, Column: column}))
	return p.leafBranches[i]
}
