// Package sample draws samples and keeps them, with their catalog, in the schema abmq of the user's database.
//
// Start at [Store.Create]. It takes a [Spec], copies the chosen rows into a table of their own (draw.go), works out
// the design from them (describe.go), and adds an entry to the catalog (catalog.go). [Store.List] and [Store.Find]
// read the entries back as [Info], and [Store.Stale] tells whether a sample's table has changed since.
//
// Some words recur. A unit is what is drawn: a row, or a whole cluster of rows. A synopsis is a sample that stores
// the matching rows of joined tables with each of its own. A scramble is a shuffled copy of a whole table. A declared
// sample is a table that the user says is a sample already.
//
// The three subpackages serve the queries that read a sample. None of them depends on this package:
//
//   - design describes how a sample was drawn: its strata, clusters and weights. Every method takes one.
//   - scale rewrites a plan over whole tables into one over their samples, with the aggregates scaled up.
//   - unseen looks for what a sample may have missed, such as a whole group, which no bootstrap can show.
package sample
