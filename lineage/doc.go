// Package lineage finds the bootstrap distribution of a nested query without resampling its tables. [Compile] turns
// the query into a circuit, which says how each value depends on the sampled units, and [Solve] derives the
// distribution from the circuit. "The paper" is Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap", 2014.
//
// # Compiling
//
// One SQL statement does the joins and the certain filters of every block, and returns the circuit: the groups of
// each block, and their terms. A term is a joined row of a group, in the form that the paper calls a triplet
// (section 5.2): the units whose multiplicities annotate it, its uncertain conditions, and its references to the
// groups of the subqueries that those conditions read.
//
//	SELECT sum(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.k = t.k)
//
//	group  sum ── term  unit 1, x = 4, if 4 > ─┐
//	           ── term  unit 2, x = 9, if 9 > ─┴─ group  avg, k = 'a' ── term  unit 1, x = 4
//	                                                                  ── term  unit 2, x = 9
//
// The paper expands the truth values of the conditions, which grow exponentially. The circuit shares them instead,
// so its size is that of the joins. Overlap and containment of lineages need no rule: they are the same unit under
// two groups.
//
// Groups are told apart by 64-bit hashes, which ignore collations. A caller must therefore check the circuit's answer
// on the sample against the engine's.
//
// # Solving
//
// A cell is a set of units that no group can tell apart, and a world gives each cell a multiplicity, as a resample
// does. The lineage of a group is the units that it depends on. A sample with few worlds has them all enumerated.
//
// Otherwise a group with a large lineage is called shared: its sums are close to normal, and many terms may compare
// themselves with it as a threshold. Pruning finds the range of each shared group, and decides the terms whose
// conditions are the same all over it (Corollary 2 of the paper). Each output row then takes the first rule that
// applies:
//
//	enumerate  few cells: every world, with its multinomial probability
//	slice      few cells and one threshold: those worlds, for each of some equally
//	           likely intervals of the threshold (Proposition 3)
//	convolve   a count over independent components: the convolution of their distributions
//	integrate  independent components are pooled by adding their cumulants, and the few
//	           variables that remain are integrated over quasi-Monte Carlo points
//
// Last, a sweep applies the LIMIT to rows that compete for it independently. Other rows under a LIMIT are
// integrated together.
//
// The paper mixes truncated normal distributions over the truth values of all conditions, which is exponential in
// the number of groups and wrong for a group of three rows. Here multiplicities are first taken as independent
// Poisson variables. Groups with disjoint lineages are then independent, so their cumulants add, and conditioning on
// the total restores the multinomial distribution.
//
// No rule takes a seed: equal circuits give equal results.
//
// # Files
//
// The compiler starts in compile.go and goes on in compile_*.go. The rules start in solve.go and go on in
// solve_*.go. The files solution*.go read what the rules, or a simulation, have found. The circuit itself is
// defined in internal/circuit, and evaluated by package semiring.
package lineage
