package tmvn

import "gonum.org/v1/gonum/integrate/quad"

// node is a point of a quadrature rule on [−1, 1].
type node struct{ at, weight float64 }

// The numbers of nodes in shortRule and longRule.
const (
	shortNodes = 6
	longNodes  = 24
)

var (
	shortRule = gaussLegendre(shortNodes)
	longRule  = gaussLegendre(longNodes)
)

// gaussLegendre returns the n-point rule. Its first half has the nodes of one
// sign, which suffice for an even integrand.
func gaussLegendre(n int) []node {
	rule := make([]node, n)
	for i := range rule {
		rule[i].at, rule[i].weight = quad.Legendre{}.FixedLocationSingle(n, i, -1, 1)
	}
	return rule
}
