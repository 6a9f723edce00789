// Package advisor finds the few samples that serve a file of queries best within a budget, or a first set for a table.
// Start at [Advise].
//
// For queries it solves a weighted set cover, greedily:
//
//	script.go, workload.go   split the file, and bind each query
//	candidates.go            asks the planner for the designs that could suit each, and merges them
//	moves.go                 lists the ways to add, enlarge or swap in a design, at a few rates within the budget
//	search.go                takes the move that gains most for its cost, until none gains enough
//	outcome.go               says what a query gains
//
// Only a sample's rows can show whether a query is estimated. So before a move is taken, lab.go draws its samples into
// memory and runs the queries on them. Draws are seeded, so those are the rows that would be stored. Which move to try
// next is decided by forecast.go, which plans on imagined samples, and has groups.go count the rows of a query's
// groups. On a server nothing can be drawn without storing it, and the forecast alone decides.
package advisor
