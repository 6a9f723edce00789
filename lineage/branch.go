package lineage

import (
	"cmp"
	"slices"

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
	leaf := p.Key.Leaves[i]
	if known, ok := p.leafBranches[i]; ok || leaf.Kind != LeafValue {
		return known
	}
	children, column := p.Key.Refs[leaf.Index].parts, 0
	branches := make([]*formula.Node, len(children))
	for j, child := range children {
		branches[j] = child.Values[leaf.Column].Branch(child.leafBranch)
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
	p.leafBranches[i] = formula.BranchIn(p.keys.leaf(Leaf{Kind: LeafValue, Index: leaf.Index, Column: column}))
	return p.leafBranches[i]
}
