package sample

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
)

// Combinations are compared for so many columns of at most so many values. So many are kept for each pair of columns.
const mostPaired, mostPairedValues, mostLacked = 8, 32, 20

// recordLacked notes the values of two columns that occur together in the table, but not in the sample.
func (d *draw) recordLacked(ctx context.Context) error {
	columns := d.narrowestColumns()
	var pairs []design.Pairs
	var selects []string
	for i, a := range columns {
		for _, b := range columns[:i] {
			both := backend.List([]string{a, b})
			selects = append(selects, fmt.Sprintf(`(SELECT %d, a::VARCHAR, b::VARCHAR FROM (SELECT %s FROM whole EXCEPT SELECT %[2]s FROM drawn) t(a, b) ORDER BY ALL LIMIT %d)`,
				len(pairs), both, mostLacked))
			pairs = append(pairs, design.Pairs{Columns: [2]string{a, b}})
		}
	}
	if len(pairs) == 0 {
		return nil
	}

	rows, err := d.tx.QueryContext(ctx, fmt.Sprintf(`WITH whole AS MATERIALIZED (SELECT DISTINCT %s FROM %s), drawn AS MATERIALIZED (SELECT DISTINCT %[1]s FROM %[3]s)
		FROM (%s) ORDER BY ALL`, backend.List(columns), backend.Table(d.table), d.target(), strings.Join(selects, " UNION ALL ")))
	if err != nil {
		return err
	}
	defer rows.Close()

	for rows.Next() {
		var pair int
		var a, b *string
		if err := rows.Scan(&pair, &a, &b); err != nil {
			return err
		}
		values := &pairs[pair].Values
		values[0], values[1] = append(values[0], a), append(values[1], b)
	}
	d.design.Lacked = slices.DeleteFunc(pairs, func(p design.Pairs) bool { return p.Values[0] == nil })
	return rows.Err()
}

// narrowestColumns names the table's own columns with the fewest values. Together they have at most a million combinations.
func (d *draw) narrowestColumns() (columns []string) {
	domains := slices.DeleteFunc(slices.Clone(d.design.Domains), func(domain design.Domain) bool {
		return len(domain.Values) < 2 || len(domain.Values) > mostPairedValues || !d.table.Has(domain.Column)
	})
	slices.SortStableFunc(domains, func(a, b design.Domain) int { return len(a.Values) - len(b.Values) })

	combinations := 1
	for _, domain := range domains {
		combinations *= len(domain.Values)
		if len(columns) == mostPaired || combinations > 1_000_000 {
			break
		}
		columns = append(columns, domain.Column)
	}
	return columns
}
