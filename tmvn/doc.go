// Package tmvn computes the probability that a multivariate normal vector lies
// in a box, and the distribution of its first coordinate given that it does.
// The name stands for truncated multivariate normal.
//
// Start with [Box], whose two methods give the probability and the [Marginal].
// The package is pure Go and needs no database, so it can be used by itself. No
// function panics or returns an error: input without an answer gives NaN.
//
// Corollary 1 of Zeng, Gao, Mozafari and Zaniolo, "The Analytical Bootstrap"
// (2014), needs both. A value X0 of a query's result and the aggregates X1, X2, …
// in the conditions it depends on are jointly normal. The value exists with the
// probability of the box, and then follows the marginal.
//
//	X1
//	 │     ░░░░░░      The condition X1 ≥ l keeps the shaded part.
//	 │   ░░░░░░░       As the two are correlated, what remains of X0
//	l┼──░░░░░░░──      is shifted, narrower and skewed.
//	 │ ·······
//	 │······
//	 └─────────── X0
//
// # Reduction
//
// Every coordinate is scaled to mean 0 and variance 1. Constants are checked
// against their limits and dropped, as are coordinates without limits.
// Perfectly correlated coordinates are merged. The bounded coordinates that
// remain are the conditions, and their number chooses the method.
//
// # Probability
//
// One condition is a difference of error functions. Two are a sum of the wedges
// of Owen, "Tables for Computing Bivariate Normal Probabilities" (1956), good
// to about 1e-15. Where Owen integrates the complement of each wedge, the code
// integrates a distant wedge itself, so far tails keep their relative accuracy.
//
// Three or more use the separation of variables of Genz, "Numerical Computation
// of Multivariate Normal Probabilities" (1992), with the ordering and the
// treatment of singular matrices in Genz and Bretz, "Computation of Multivariate
// Normal and t Probabilities" (2009). The points are shifted copies of a lattice
// sequence: Hickernell, Hong, L'Ecuyer and Lemieux, "Extensible Lattice Sequences
// for Quasi-Monte Carlo Quadrature" (2000). The shifts are fixed, not random, so
// equal boxes give equal answers.
//
// # Marginal
//
// The density of the first coordinate is proportional to φ(z)·P(box | Z = z).
// With up to two conditions on other coordinates, that product is evaluated
// exactly and tabulated, on first use, for a CDF good to about 1e-10. With up to
// two conditions in all, the moments need no table: see Tallis, "The Moment
// Generating Function of the Truncated Multi-normal Distribution" (1961).
//
// With more, each of Genz's weighted points is replaced by the distribution of Z
// on the line through that point along which the vector regresses on Z. That is
// a standard normal cut to an interval. The mixture of these is continuous even
// when the covariance is singular, and serves all moments and quantiles. Its CDF
// is good to about 1e-3.
//
// # Limits
//
// Probabilities below 1e-300 count as zero. The lattice can miss a sliver that
// three or more linearly dependent conditions enclose; the probability is then
// zero and the error bound is not.
package tmvn
