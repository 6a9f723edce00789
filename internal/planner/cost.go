package planner

import (
	"cmp"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/sample"
)

// Cost is the work that a plan is predicted to take. It comes from the catalog alone,
// and so leaves out the tables without a sample, which every plan reads alike.
type Cost struct {
	// Scanned counts the rows that the engine reads, in all scans and trials.
	// For Rounds it is the most that it may read.
	Scanned int64
	// Fetched counts the sampled rows that it hands to Go, if none is filtered out. It is 0 if it returns only groups.
	Fetched int64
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
				sampled += summary.Rows
			case table == designs[i].Base:
				whole += summary.Population
			}
		}
	}
	return sampled, whole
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

// merit ranks the samples that could answer a query. Its fields decide in their order.
type merit struct {
	// rowsSpared counts the rows of the largest table that need not be read.
	rowsSpared int64
	// wholeScans counts the scans that read that table even so.
	wholeScans int
	fit        designFit
	// joinsSpared counts those that a synopsis has stored.
	joinsSpared int
	sampleRows  int64
}

// designFit is how a design bears on the query's intervals.
type designFit int

const (
	// unusedStructure is strata or clusters that the query has no use for, and that only widen its intervals.
	unusedStructure designFit = iota
	neutral
	// matchingStrata are those that the query groups or selects by.
	matchingStrata
)

func meritOf(in *Input) merit {
	m := merit{fit: neutral, wholeScans: in.wholeScans, joinsSpared: in.joinsSpared, sampleRows: in.Stored[0].Rows}
	for _, info := range in.Stored {
		m.rowsSpared = max(m.rowsSpared, info.Population)
	}

	switch d := in.Designs[0]; {
	case usesStrata(in.Query, d.StratifiedBy):
		m.fit = matchingStrata
	case len(d.Strata) > 1, d.Clustered() && len(in.Stored) == 1:
		m.fit = unusedStructure
	}
	return m
}

// compare puts the better sample first. Other things being equal that is the larger,
// unless there is a limit on the error: then the smallest that meets it will do.
func (m merit) compare(other merit, preferSmall bool) int {
	bySize := cmp.Compare(other.sampleRows, m.sampleRows)
	if preferSmall {
		bySize = -bySize
	}

	return cmp.Or(
		cmp.Compare(other.rowsSpared, m.rowsSpared),
		cmp.Compare(m.wholeScans, other.wholeScans),
		cmp.Compare(other.fit, m.fit),
		cmp.Compare(other.joinsSpared, m.joinsSpared),
		bySize,
	)
}

// usesStrata reports whether some block groups by one of the columns, or selects some of its values.
func usesStrata(q *algebra.Query, columns []string) bool {
	isStratum := func(e *algebra.Expr) bool { return e.Kind == algebra.KindColumn && slices.Contains(columns, e.Name) }
	selectsStratum := func(e *algebra.Expr) bool {
		equates := e.Is(algebra.KindOperator, "=") || e.Is(algebra.KindOperator, "IN")
		return equates && isStratum(e.Args[0]) && e.Args[1].Constant()
	}
	if slices.ContainsFunc(q.Keys, isStratum) || slices.ContainsFunc(q.Where, selectsStratum) {
		return true
	}

	for source := range q.Sources() {
		if source.Query != nil && usesStrata(source.Query, columns) {
			return true
		}
	}
	return false
}
