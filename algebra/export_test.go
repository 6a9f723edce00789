package algebra

import "strings"

// DescribedAggregates returns every name in the aggregate table, synonyms too.
func DescribedAggregates() []string {
	var names []string
	for _, row := range aggregateTable {
		names = append(names, strings.Fields(row.names)...)
	}
	return names
}
