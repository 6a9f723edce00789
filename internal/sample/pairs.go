package sample

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
)

// The limits on the search for pairs of values that a sample has missed.
const (
	// maxPairedColumns are compared, each of at most maxPairedValues, and of maxCombinations all together.
	maxPairedColumns = 8
	maxPairedValues  = 32
	maxCombinations  = 1_000_000
	// maxMissedPairs are kept for any two columns.
	maxMissedPairs = 20
)

// recordMissedPairs notes the values of two columns that occur together in some of the table's rows, but not in the
// sample. A query that groups by both then knows that it lacks a group. It needs the design's Domains.
func (d *draw) recordMissedPairs(ctx context.Context, whole string) error {
	columns := d.narrowestColumns()
	var pairs []design.Pairs
	for i, a := range columns {
		for _, b := range columns[:i] {
			pairs = append(pairs, design.Pairs{Columns: [2]string{a, b}})
		}
	}
	if len(pairs) == 0 {
		return nil
	}

	rows, err := d.db.QueryContext(ctx, d.missedPairsQuery(whole, columns, pairs))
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
		d.addMissedPair(pairs[pair].Columns, a, b)
	}
	return rows.Err()
}

// addMissedPair adds two values to the design's MissedPairs, unless an earlier draw has missed them too.
func (d *draw) addMissedPair(columns [2]string, a, b *string) {
	i := slices.IndexFunc(d.design.MissedPairs, func(p design.Pairs) bool { return p.Columns == columns })
	if i < 0 {
		i = len(d.design.MissedPairs)
		d.design.MissedPairs = append(d.design.MissedPairs, design.Pairs{Columns: columns})
	}

	values := &d.design.MissedPairs[i].Values
	for j := range values[0] {
		if sameText(values[0][j], a) && sameText(values[1][j], b) {
			return
		}
	}
	values[0] = append(slices.Clip(values[0]), a)
	values[1] = append(slices.Clip(values[1]), b)
}

// sameText reports whether two values are equal, or both NULL.
func sameText(a, b *string) bool { return a == b || a != nil && b != nil && *a == *b }

// missedPairsQuery returns the query, of one scan of the whole, whose rows are an index into pairs and two values.
func (d *draw) missedPairsQuery(whole string, columns []string, pairs []design.Pairs) string {
	const missed = "(SELECT %[1]d, a::VARCHAR, b::VARCHAR " +
		"FROM (SELECT %[2]s FROM whole EXCEPT SELECT %[2]s FROM drawn) t(a, b) ORDER BY ALL LIMIT %[3]d)"
	selects := make([]string, len(pairs))
	for i, pair := range pairs {
		selects[i] = fmt.Sprintf(missed, i, backend.List(pair.Columns[:]), maxMissedPairs)
	}

	const query = `WITH whole AS MATERIALIZED (SELECT DISTINCT %[1]s FROM %[2]s), ` +
		`drawn AS MATERIALIZED (SELECT DISTINCT %[1]s FROM %[3]s)
		FROM (%[4]s) ORDER BY ALL`
	union := strings.Join(selects, " UNION ALL ")
	return fmt.Sprintf(query, backend.List(columns), whole, d.data, union)
}

// narrowestColumns names those of the table's own columns that have the fewest values, as far as the limits allow.
func (d *draw) narrowestColumns() []string {
	domains := slices.DeleteFunc(slices.Clone(d.design.Domains), func(domain design.Domain) bool {
		values := len(domain.Values.All())
		return values < 2 || values > maxPairedValues || !d.table.Has(domain.Column)
	})
	slices.SortStableFunc(domains, func(a, b design.Domain) int { return len(a.Values.All()) - len(b.Values.All()) })

	var columns []string
	combinations := 1
	for _, domain := range domains {
		combinations *= len(domain.Values.All())
		if len(columns) == maxPairedColumns || combinations > maxCombinations {
			break
		}
		columns = append(columns, domain.Column)
	}
	return columns
}
