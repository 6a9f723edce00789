// Package semiring evaluates a circuit in possible worlds, and computes with
// the random multiplicities that annotate its rows.
//
// A world gives each unit a multiplicity. Multiplicities form the semiring of
// the natural numbers: a join multiplies them, a group adds them, and a
// condition multiplies them by 0 or 1 (Zeng, Gao, Mozafari and Zaniolo, "The
// Analytical Bootstrap", 2014, sections 3 and 4). Evaluation is therefore the
// query itself, run on many resamples at once and without their joins.
//
// A circuit, which package lineage compiles, has a block for each SELECT of the
// query. A block has groups, and a group has terms, which are its joined rows.
// A term names the cells that it comes from: a cell is a set of sampled units
// that the query cannot tell apart.
//
// Start at [Evaluator], which gives the [State] of each group in a batch of
// worlds. [Enumerate] lists the worlds of a few cells with their probabilities,
// which makes this the paper's intensional evaluation. [Count] is a random
// variable of the semiring, with convolution.
package semiring
