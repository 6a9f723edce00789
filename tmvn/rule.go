package tmvn

import "gonum.org/v1/gonum/integrate/quad"

// node is a point of a quadrature rule on [−1, 1].
type node struct{ at, weight float64 }

// order is the number of nodes in longRule.
const order = 24

var (
	shortRule = gaussLegendre(6)
	longRule  = gaussLegendre(order)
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
