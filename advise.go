package abmq

import (
	"context"

	"github.com/abmq/abmq/internal/advisor"
)

// AdviceSpec says what to advise on. Set exactly one of Queries and Table.
type AdviceSpec struct {
	// Queries is SQL text of any number of statements. A comment such as "-- top_pages" names the one below it.
	Queries string
	// Table asks for a first set of samples, from the table's statistics alone.
	Table string
	// Budget is the share of each table's rows that its samples may hold together. The default is 0.05.
	Budget float64
	// Create has the advised samples made, which needs Writable.
	Create bool
}

// Advice is the samples to have, and what becomes of each query with them.
type Advice struct {
	// Samples holds those to create or refresh, and the stored ones that are of use.
	Samples []AdvisedSample
	// Queries holds each statement, in order.
	Queries []AdvisedQuery
	// Notes says why a table gets no sample of some kind.
	Notes []string
	// Forecast is true if the samples could not be tried before they exist, as on a server or a wrapped database.
	// A query may then be answered otherwise than Queries says.
	Forecast bool
}

// AdvisedSample is a sample that exists or is advised.
type AdvisedSample struct {
	// Spec is what CreateSample takes. Its Name is always set.
	Spec SampleSpec
	// Action is "create", "refresh" for a stale sample, or "keep". Command does it in a shell, and is empty for "keep".
	Action, Command string
	// Rows is approximate for a sample that has not been drawn.
	Rows int64
	// Serves names the queries that it estimates. For a table without queries, Purpose says which kinds it would.
	Serves  []string
	Purpose string
}

// AdvisedQuery says how a statement is answered once the samples exist.
type AdvisedQuery struct {
	// Name is that in its comment, or else like "line 12".
	Name string
	Line int
	// Answer is "estimated", "exact", or "error" for a statement that is broken or no SELECT.
	Answer string
	// Samples names those that estimate it.
	Samples []string
	// Reason says why it is exact or fails. For an estimate it is empty, or a reason for care.
	Reason string
}

// Advise finds the few samples that serve some queries best within a budget, or a first set for a table.
// Unless spec.Create is set, it writes nothing. If one sample cannot be created, those before it stay.
func (db *DB) Advise(ctx context.Context, spec AdviceSpec) (*Advice, error) {
	advice, err := advisor.Advise(ctx, db.database, advisor.Request(spec))
	if err != nil {
		return nil, err
	}
	return &Advice{
		Samples:  exportEach(advice.Samples, exportAdvisedSample),
		Queries:  exportEach(advice.Queries, exportAdvisedQuery),
		Notes:    advice.Notes,
		Forecast: advice.Forecast,
	}, nil
}

func exportAdvisedSample(s advisor.Sample) AdvisedSample {
	spec := exportSuggestion(s.Suggestion)
	spec.Name, spec.Rows, spec.Seed = s.Name, s.Spec.Rows, s.Spec.Seed
	return AdvisedSample{
		Spec:    spec,
		Action:  string(s.Action),
		Command: s.Command,
		Rows:    s.Rows,
		Serves:  s.Serves,
		Purpose: s.Purpose,
	}
}

func exportAdvisedQuery(q advisor.Query) AdvisedQuery {
	return AdvisedQuery{Name: q.Name, Line: q.Line, Answer: string(q.Answer), Samples: q.Samples, Reason: q.Reason}
}
