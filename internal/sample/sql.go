package sample

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
)

// eachColumn applies a format to every quoted column, and joins the results by the separator.
func eachColumn(columns []string, format, separator string) string {
	parts := make([]string, len(columns))
	for i, column := range columns {
		parts[i] = fmt.Sprintf(format, backend.Ident(column))
	}
	return strings.Join(parts, separator)
}

// sameValues returns the condition that two aliased tables agree in some columns, with NULL equal to NULL.
func sameValues(left, right string, columns []string) string {
	return eachColumn(columns, left+".%[1]s IS NOT DISTINCT FROM "+right+".%[1]s", " AND ")
}

// sortedSet returns the names in order, each once.
func sortedSet(names []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

// readColumn returns the values of a query's one column. It takes the two results of QueryContext.
func readColumn[T any](rows *sql.Rows, err error) ([]T, error) {
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var values []T
	for rows.Next() {
		var value T
		if err := rows.Scan(&value); err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, rows.Err()
}
