package formula

import "math"

// Straight is a Branch that never changes.
var Straight = number(0)

// Branch returns a node whose value changes when this one passes a corner or a jump, or nil if it has none.
// That of abs(x) is 1 where x < 0, and 0 elsewhere. ofLeaf returns the Branch of a leaf.
func (n *Node) Branch(ofLeaf func(leaf int) *Node) (branch *Node) {
	if n.op == opLeaf {
		return ofLeaf(n.leaf)
	}

	if n.side != nil {
		branch = apply(opChoose, n.side, number(1), number(0))
	}
	for _, arg := range n.args {
		branch = joinBranches(branch, arg.Branch(ofLeaf))
	}
	return branch
}

// joinBranches returns a Branch that changes when either does.
func joinBranches(a, b *Node) *Node {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	}
	// An irrational weight keeps two changes from cancelling.
	return apply(opAdd, apply(opMultiply, a, number(math.E)), b)
}

// BranchIn returns the node of a leaf that holds a Branch. It is 0 where an absent group makes the leaf NULL.
func BranchIn(i int) *Node { return apply(opChoose, leaf(i), leaf(i), Straight) }
