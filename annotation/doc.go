// Package annotation rewrites a flat plan into one query that returns each group's answer with its moment sketch,
// and reads bootstrap distributions off the sketch. Start at [Rewrite], and then [Sketch.Read].
//
// # Why moments are enough
//
// A unit is a sampled row or cluster. A resample draws n units, so their multiplicities W are multinomial, and every
// SUM or COUNT is S = Σ W·a, where a is a unit's contribution. The sums of a, a·b and a·b·c over a group therefore
// fix the first three cumulants of its sums (Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap", 2014,
// sections 5.3 and 6). Every other smooth aggregate is a formula over such sums.
//
// The paper stops at a Gaussian. This package also carries the skew and the second-order bias, and for a small group
// it conditions on the number of draws that hit the group. The same conditioning gives the probability of HAVING.
//
// # The rewritten query
//
// Package moments writes its levels, and the answer on top of them has the user's select list and order.
//
// # Terms
//
// The support of a sum is the set of a group's units that add to it. A part holds a group's moments within one
// stratum, or for one set of the sampled tables. A slot is the position of a number among the moments of a row of the
// answer, or within a part. A margin is the difference of the two sides of an inequality in HAVING.
//
// # Files
//
// rewrite.go writes the query, with an estimator for each output (estimator.go)
// and the conditions of having.go. read.go reads a row of it, by the delta method of delta.go and the
// special cases in small_support.go, parts.go and selection.go. precision.go detects lost digits, and exposure.go
// judges what the sample may have missed. influence.go and cross.go give the covariance of two groups.
package annotation
