package everyday

import (
	_ "embed" // For the SQL files.
	"slices"
	"strings"
)

var (
	//go:embed queries.sql
	queriesFile string
	//go:embed constructs.sql
	constructsFile string
	//go:embed fallbacks.sql
	fallbacksFile string
)

// Query is a SELECT over the tables of the Schema.
type Query struct {
	Name, SQL string
	// PerUser is true for a construct that needs a sample of whole users. Its file tags it "per-user".
	PerUser bool
	// Discrete is true for a construct that ranks, or chooses among near ties. Its intervals move in steps, and so may
	// cover more often than they promise. Its file tags it "discrete".
	Discrete bool
}

// Queries returns the forty of the benchmark, for a table of so many events.
func Queries(events int64) []Query {
	return parse(resize(queriesFile, fullBusyPage, events))
}

// Constructs returns a query for each construct that is estimated from the moments of large groups.
// They suit a table of any size, and the columns that are not estimated tell the rows of an answer apart.
func Constructs() []Query {
	return parse(constructsFile)
}

// Fallbacks returns queries that the samples cannot answer, each for another reason.
func Fallbacks() []Query {
	return parse(fallbacksFile)
}

// parse reads queries that each stand under a line of a name and any tags: "-- top_two discrete".
func parse(file string) []Query {
	var queries []Query
	for _, entry := range strings.Split("\n"+file, "\n-- ")[1:] {
		header, sql, _ := strings.Cut(entry, "\n")
		words := strings.Fields(header)

		queries = append(queries, Query{
			Name:     words[0],
			SQL:      strings.TrimSuffix(strings.TrimSpace(sql), ";"),
			PerUser:  slices.Contains(words, "per-user"),
			Discrete: slices.Contains(words, "discrete"),
		})
	}
	return queries
}

// TruthSQL returns the query whose exact answer an interval should hold. It is the query itself, but for DuckDB's
// sketches: those have errors of their own, so each gives way to the aggregate that it approximates.
func (q Query) TruthSQL() string {
	exact := strings.NewReplacer("approx_quantile(", "quantile_disc(", "approx_count_distinct(", "count(DISTINCT ")
	return exact.Replace(q.SQL)
}
