// Package simulate is the bootstrap in one pass, after Pol and Jermaine,
// "Relational Confidence Bounds Are Easy With The Bootstrap" (2005).
//
// A resample can only change how often each joined row occurs, by the product
// of its units' multiplicities. So the engine joins once, and each row is then
// added to its group's sums in many trials at a time. The paper stops at
// select-project-join; a circuit also holds uncertain conditions, quantiles,
// DISTINCT and LIMIT.
//
// The multiplicities are multinomial, and come from a resample tree:
//
//	      n draws
//	    ┌────┴────┐      each node splits its draws binomially,
//	   m        n - m    by a generator seeded with its place and the trial
//	 ┌─┴─┐      ┌─┴─┐
//	256 units each       a leaf throws its draws at its units
//
// On-demand materialisation keeps only the nodes in use. Tuple augmentation
// keeps every unit's counts, in two bits each. Both give the same counts.
//
// Start at OnDemand and Augmented in run.go. Both make a pass (pass.go) for each
// batch of trials. Little and Diagnose make passes over subsets of the sample
// (subset.go), and Accelerations over the sample less one unit.
//
// Three things differ from the paper. A table need not have a power of two of
// rows. A leaf holds many units, which spares most random bits. And compression
// starts from the count 0, without which 0 and 1 would look alike.
package simulate
