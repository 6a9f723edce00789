package planner

import (
	"slices"

	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/internal/sample"
)

// Strategy is the kind of work that a plan does. Each has its executor.
type Strategy uint8

// The strategies.
const (
	// WholeTables runs the user's own query.
	WholeTables Strategy = iota
	// Moments has the engine return a row of moments for each group.
	Moments
	// Stages has it return the moments of cells, and runs the rest of the query over those in Go.
	Stages
	// Circuit fetches the sample's joined rows, and solves or simulates them in Go.
	Circuit
	// Resamples runs the query once for each trial.
	Resamples
	// Rounds reads a scramble until its bounds settle the answer.
	Rounds
)

var strategyNames = [...]string{
	WholeTables: "whole tables",
	Moments:     "moments",
	Stages:      "two stages",
	Circuit:     "circuit",
	Resamples:   "resamples",
	Rounds:      "rounds",
}

func (s Strategy) String() string { return strategyNames[s] }

// Plan is one way to answer a query.
type Plan struct {
	Method   Method
	Strategy Strategy
	// Input is nil for an exact plan.
	Input *Input
	// Form is the input's query as the rules have rewritten it. Only Moments, Stages and Circuit have one.
	Form rewrite.Form
	Cost Cost
	// Obstacle, if set, is why the plan is known to fail without being run.
	Obstacle error
}

// Agenda is the plans for a query, in the order in which to try them.
type Agenda struct {
	Plans []Plan
	// Rejected holds the samples that cannot suit the query, that of the largest table first.
	Rejected []Rejection
	// Chosen is true if the samples are the planner's choice, and not the user's.
	Chosen bool
	// FallsBack is true if an exact answer is better than an estimate from a sample that suits badly.
	FallsBack bool

	// method and offered are those among which the planner has chosen, if it has.
	method  Method
	offered []sample.Info
}

// HasSuccessor reports whether a later plan that can run has the same samples and method as the one at a place.
func (a *Agenda) HasSuccessor(place int) bool {
	own := a.Plans[place]
	return slices.ContainsFunc(a.Plans[place+1:], func(later Plan) bool {
		return later.Input == own.Input && later.Method == own.Method && later.Obstacle == nil
	})
}

// Rejection is the reason against a sample.
type Rejection struct {
	Sample  string
	Decline *Decline
}

// Objection returns the reason against estimating that stands before any plan is tried.
func (a *Agenda) Objection() *Decline {
	if len(a.Rejected) > 0 {
		return a.Rejected[0].Decline
	}
	return NewDecline(NoSample, "no table that the query reads has a sample")
}
