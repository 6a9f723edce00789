package planner

import (
	"slices"
	"time"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample"
)

// Cost is the work that a plan is predicted to take. It comes from the catalog and the tables' sizes, never
// from a clock. Its counts of rows leave out the tables without a sample, which every plan reads alike.
type Cost struct {
	// Scanned counts the rows that the engine reads, in all scans and trials.
	// For Rounds it is the most that it may read.
	Scanned int64
	// Fetched counts the sampled rows that it hands to Go, if none is filtered out. It is 0 if it returns only groups.
	Fetched int64

	// The rest is set only where the exact answer could take the plan's place.
	// Time is that of the engine and of the fetched rows, if none is filtered out.
	Time time.Duration
	// Budget holds the plan to the time of the exact answer, where that depends on the sample's rows.
	Budget *Budget
}

func predictCost(plan Plan, trials int) Cost {
	in := plan.Input
	var sampled, whole int64
	if in.Query != nil {
		sampled, whole = in.rowsScanned()
	}
	if sampled == 0 { // The samples are read by opaque SQL.
		for _, summary := range in.Summaries {
			sampled += summary.Rows
		}
	}

	cost := Cost{Scanned: sampled + whole}
	switch plan.Strategy {
	case Circuit:
		cost.Fetched = sampled
	case Resamples:
		cost.Scanned *= int64(trials + 1)
	}
	return cost
}

// rowsScanned adds up the query's scans of its samples, and those of their whole tables.
func (in *Input) rowsScanned() (sampled, whole int64) {
	designs := slices.Concat(in.Designs, in.CoSampled())
	for _, table := range (&algebra.Source{Query: in.Query}).Tables() {
		for i, summary := range in.Summaries {
			switch own := designs[i].Table; {
			case table.Schema == own.Schema && table.Name == own.Name: // A scan within whole clusters reads a copy.
				sampled += in.rowsOf(i)
			case table == designs[i].Base:
				whole += summary.Population
			}
		}
	}
	return sampled, whole
}

// rowsOf counts the rows that a scan of the numbered sample reads, which include any that were appended.
func (in *Input) rowsOf(sample int) int64 {
	if len(in.Stored) == 0 {
		return in.Summaries[sample].Rows
	}
	return in.Stored[sample].Scanned
}

// exactCost is that of the user's own query, given the samples of its tables.
func exactCost(q *Query, samples []sample.Info) Cost {
	var cost Cost
	for _, table := range q.Root.Tables() {
		if i := sampleOf(samples, table); i >= 0 {
			cost.Scanned += samples[i].Population
		}
	}
	return cost
}
