// Package nested finds the bootstrap distribution of a circuit: the answer of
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
package nested
