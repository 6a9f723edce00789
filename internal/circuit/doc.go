// Package circuit holds the data structure by which a nested query is evaluated on any resample without the engine.
// Package lineage compiles and solves it, and package semiring evaluates it.
//
// A [Program] is the compiled query. It has a [Block] of formulas for each SELECT that reads a sampled table, and one
// SQL statement that fetches their data. [Program.Load] reads the rows of that statement into a [Circuit]:
//
//   - A [Group] is a group of a block. In a block without GROUP BY or aggregates it is a set of equal rows.
//   - A [Term] is a joined row of a group. It names the sampled units that it was made of, and refers to the groups
//     of the subqueries that it reads.
//   - A [Cell] is a set of sampled units that no group can tell apart. Each unit starts as a cell of its own.
//   - A root is a group of the outermost block, and so a possible row of the answer.
//
// A resample gives each cell a multiplicity. A term's multiplicity is the product of those of its cells and of the
// groups that it is joined to, or 0 if one of its conditions fails. A group adds up its terms in some sums, each
// described by a [Slot], and its conditions and values are formulas of those sums.
//
// Start with circuit.go and block.go. Loading goes through load.go, resolve.go, fingerprint.go and arrange.go in
// that order.
package circuit
