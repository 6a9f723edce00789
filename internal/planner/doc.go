// Package planner lists the ways to answer a query, the best first. It runs none of them.
//
//	Bind         SQL and settings          to a Query
//	Choose       a Query and the samples   to an Agenda of Plans
//	Advise       a Query                   to the samples that would suit it
//	Candidates   a Query                   to all designs that could, for package advisor to choose among
//
// An Input is the query restated over some samples. A Plan is an input, a method, the form of the query
// that the rewrite rules gave it, and its predicted Cost. All of these are values that nothing changes.
//
// Where the exact answer may take an estimate's place, the planner weighs their times. timing.go predicts them,
// and budget.go rules out an estimate that would be the slower of the two and take over a quarter of a second.
//
// The planner reads the catalog and the tables' statistics. What only a sample's rows can show is
// left to package exec, which tries the plans in order and gives a Decline for each that fails.
package planner
