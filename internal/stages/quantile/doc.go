// Package quantile has the engine return, for each group, only the order statistics near some quantiles.
// The rows that are transferred, and the memory that they take, then follow the groups and not the sample.
//
// That is enough for the bootstrap. A resample's quantile is at most x if enough of its rows are, so it is the
// sample's quantile function read at a random level, which lies within a few standard errors of the share.
//
// Start at Fetch, which gives a Curve for each group and share. Its SQL has two forms:
//
//   - lists.go sorts a list of each group's values, and picks from it by rank. It is the faster, but needs DuckDB
//     and rows that weigh the same. For one share of independent rows, band.go first cuts the list short.
//   - windows.go adds up weights in a window, and keeps the values at which the sum passes a point of a grid.
//     Without weights that is the grid of the lists, so that a server gives DuckDB's figures.
//
// Both keep all values of a small group. Of a large one they keep those that make the estimate, and others ever
// more thinly on both sides.
package quantile
