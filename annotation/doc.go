// Package annotation rewrites a flat plan into one query that returns each
// group's answer with its moment sketch, and reads distributions off the sketch.
//
// A unit is a sampled row or cluster. A resample draws n units, so their multiplicities W
// are multinomial, and every SUM or COUNT is S = Σ W·a, where a is a unit's
// contribution. The sums of a, a·b and a·b·c over a group therefore fix the
// first three cumulants of its sums (Zeng, Gao, Mozafari and Zaniolo, "The
// Analytical Bootstrap", 2014, sections 5.3 and 6). Every other smooth
// aggregate is a formula over such sums.
//
//	rows      keys, values            the user's joins and filters
//	units     keys, a, b              only if a join may fan out: sum per unit
//	parts     keys, stratum, Σa, …    only under strata, or for several sampled tables
//	groups    keys, Σa, Σab, Σabc     only the moments that an output needs
//	answer    outputs, moments        the user's select list and order
//
// The paper stops at a Gaussian. This package also carries the skew and the
// second-order bias, and for a small group it conditions on the number of
// draws that hit the group. The same conditioning gives the probability of HAVING.
package annotation
