// Package lineage finds which sampled units each value of a nested query
// depends on, and how.
//
// One SQL statement does the joins and the certain filters of every block, and
// returns a circuit. A key is a group of a block. A term is a joined row of
// that group, in the form that Zeng, Gao, Mozafari and Zaniolo ("The Analytical
// Bootstrap", 2014, section 5.2) call a triplet: the units whose multiplicities
// annotate it, its uncertain conditions, and its references to the keys of the
// subqueries that those conditions read.
//
//	SELECT sum(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.k = t.k)
//
//	key  sum ── term  unit 1, x = 4, if 4 > ─┐
//	         ── term  unit 2, x = 9, if 9 > ─┴─ key  avg, k = 'a' ── term  unit 1, x = 4
//	                                                              ── term  unit 2, x = 9
//
// The paper expands the truth values of the conditions, which grow
// exponentially. The circuit shares them instead, so its size is that of the
// joins. Overlap and containment of lineages need no rule: they are the same
// unit under two keys.
//
// Keys are told apart by 64-bit hashes, which ignore collations. A caller must
// therefore check the circuit's answer on the sample against the engine's.
//
// Solve finds the bootstrap distribution of a circuit: the answer of
// a query with uncertain conditions.
//
// A key with many units behind it is shared: its sums are close to normal, and
// many terms may compare themselves with it. Pruning finds the range of each
// shared key, and settles the terms whose conditions are the same all over it
// (Corollary 2 of Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap",
// 2014). Each output row then takes the first rule that applies:
//
//	enumerate  few cells: every world, with its multinomial probability
//	slice      few cells and a shared threshold: those worlds, for each of some
//	           equally likely intervals of the threshold (Proposition 3)
//	convolve   a count over independent parts: the convolution of their laws
//	integrate  independent parts become their cumulants, and the few variables
//	           that remain are integrated over fixed, stratified points
//
// The paper mixes truncated normal laws over the truth values of all
// conditions, which is exponential in the number of keys and wrong for a key of
// three rows. Here multiplicities are first taken as independent Poisson
// variables. Keys with disjoint lineages are then independent, so their
// cumulants add, and conditioning on the total restores the multinomial law.
//
// No rule takes a seed: equal circuits give equal results.
package lineage
