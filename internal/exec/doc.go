// Package exec runs the plans that package planner has listed.
//
// One loop, in loop.go, takes the plans in order. It checks each plan's samples against their data,
// and hands the plan to the executor of its strategy:
//
//	exact.go      runs the user's own query
//	moments.go    reads a row of moments for each group
//	circuit.go    fetches the joined rows, and solves or simulates them
//	naive.go      runs the query on each resample
//	guarantee.go  reads a scramble in rounds
//
// An executor gives an answer, a planner.Decline, or an error. After a decline the loop goes on to the next plan.
// Where the exact answer is among the plans, screen.go gives up a hopeless one before its costly part.
// Explain takes the same loop, but stops each executor once it has compiled its SQL.
package exec
