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
package lineage
