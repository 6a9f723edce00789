// Package moments writes the SQL that adds up a sample's rows into the moments of each group. Start at [NewLayout].
//
// A unit is a sampled row or cluster. Every SUM or COUNT is S = Σ W·a, where W is a unit's multiplicity in a resample
// and a its contribution. The sums of a, a·b and a·b·c over a group fix the first three cumulants of such sums.
//
// Each level of the query is a subquery of the next:
//
//	rows      keys, arguments         the user's joins and filters
//	values    keys, numbers           the arguments as doubles, shifted if they are centred
//	units     keys, a, b              only if a unit may have several rows: sums per unit
//	parts     keys, stratum, Σa, …    only under strata, or for several sampled tables
//	groups    keys, Σa, Σab, Σabc     only the moments that have been asked for
//
// [Compact] then merges the levels that a query can do without.
package moments
