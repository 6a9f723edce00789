package tpch

import (
	"context"
	"errors"
	"fmt"
	"regexp"

	"github.com/abmq/abmq/internal/backend/duckdb"
)

// sampledTables lists the tables that have a sample, each in a table of its name and sampleSuffix.
var sampledTables = []string{"lineitem", "partsupp", "customer"}

const sampleSuffix = "_sample"

// flatQueries lists the queries that have no uncertain condition.
var flatQueries = []int{1, 5, 6, 7, 8, 9, 12, 14, 19}

// query is a TPC-H query.
type query struct {
	number int
	// original is the text as DuckDB ships it.
	original string
	// onSample is the same text, but reads sampleTable in the place of the first of the sampledTables that it has.
	onSample    string
	sampleTable string
}

// loadQueries returns the 22 queries in order.
func loadQueries(ctx context.Context) (queries []query, err error) {
	raw, err := openDuckDB("")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, raw.Close()) }()

	rows, err := raw.QueryContext(ctx, "SELECT query FROM tpch_queries() ORDER BY query_nr")
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	err = duckdb.EachRow(rows, func(row []any) error {
		queries = append(queries, newQuery(len(queries)+1, row[0].(string)))
		return nil
	})
	return queries, err
}

func newQuery(number int, text string) query {
	q := query{number: number, original: text}
	for _, table := range sampledTables {
		if onSample := replaceTable(text, table, table+sampleSuffix); onSample != text {
			q.onSample = onSample
			q.sampleTable = table + sampleSuffix
			break
		}
	}
	return q
}

// replaceTable returns a query that reads another table wherever it named one.
func replaceTable(text, table, other string) string {
	return regexp.MustCompile(`\b`+table+`\b`).ReplaceAllString(text, other)
}

// failed says in which query an error arose.
func (q query) failed(err error) error {
	return fmt.Errorf("query %d: %w", q.number, err)
}
