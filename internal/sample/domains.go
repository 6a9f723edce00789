package sample

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

// A domain lists its column's values only if they are within both of these limits.
const (
	maxDomainValues = 1000
	maxDomainBytes  = 32 << 10
)

// hasDomain reports whether a column is of a type for which a domain is recorded.
func hasDomain(c algebra.Column) bool {
	isEnum := strings.HasPrefix(c.Type, "ENUM(") && strings.HasSuffix(c.Type, ")")
	return design.IsOrdered(c.Type) || isEnum || slices.Contains([]string{"VARCHAR", "BOOLEAN", "UUID"}, c.Type)
}

// recordDomains notes what the sample cannot show: the bounds of the whole tables' columns,
// and all values of those that have few.
func (d *draw) recordDomains(ctx context.Context) error {
	for place, t := range d.tables() {
		var columns []algebra.Column
		var domains []design.Domain
		for _, c := range t.Columns {
			if hasDomain(c) {
				columns = append(columns, c)
				domains = append(domains, design.Domain{Column: frameName(place, c.Name)})
			}
		}

		if err := findBounds(ctx, d.db, backend.Table(t), columns, domains); err != nil {
			return err
		}
		if err := d.listValues(ctx, t, columns, domains); err != nil {
			return err
		}

		empty := func(domain design.Domain) bool { return domain.Least == nil && domain.Values == nil }
		d.design.Domains = append(d.design.Domains, slices.DeleteFunc(domains, empty)...)
	}
	return nil
}

// widenDomains returns a design's domains with the values of the rows that were added to each of its tables.
func widenDomains(
	ctx context.Context, db duckdb.Querier, d *design.Design, changes []origin.Change,
) ([]design.Domain, error) {
	var all []design.Domain
	for place, t := range (&frame{table: d.Base, joins: d.Joins}).tables() {
		var columns []algebra.Column
		var domains []design.Domain
		for _, c := range t.Columns {
			if domain := d.Domain(frameName(place, c.Name)); domain.Column != "" {
				columns = append(columns, c)
				domains = append(domains, domain)
			}
		}

		if changes[place].Appended > 0 {
			if err := widenToRows(ctx, db, changes[place].NewRows, columns, domains); err != nil {
				return nil, err
			}
		}
		all = append(all, domains...)
	}
	return all, nil
}

func widenToRows(
	ctx context.Context, db duckdb.Querier, rows string, columns []algebra.Column, domains []design.Domain,
) error {
	for i, c := range columns {
		if domains[i].Values == nil {
			continue
		}
		if err := findValues(ctx, db, rows, c, &domains[i]); err != nil {
			return err
		}
	}
	return findBounds(ctx, db, rows, columns, domains)
}

// findBounds widens Least and Greatest in the domain of each ordered column to the values of some rows, in one scan.
func findBounds(
	ctx context.Context, db duckdb.Querier, rows string, columns []algebra.Column, domains []design.Domain,
) error {
	var outputs []string
	var targets []any
	for i, c := range columns {
		if !design.IsOrdered(c.Type) {
			continue
		}

		if c.Type == "FLOAT" { // Its shortest text is another number as a DOUBLE.
			c.Type = "DOUBLE"
		}
		const bounds = "least(min(%[1]s)::%[2]s, %[3]s::%[2]s)::VARCHAR, " +
			"greatest(max(%[1]s)::%[2]s, %[4]s::%[2]s)::VARCHAR"
		outputs = append(outputs, fmt.Sprintf(bounds,
			backend.Ident(c.Name), c.Type, textOrNull(domains[i].Least), textOrNull(domains[i].Greatest)))
		targets = append(targets, &domains[i].Least, &domains[i].Greatest)
	}

	if len(outputs) == 0 {
		return nil
	}
	return duckdb.ScanRow(ctx, db, "SELECT "+strings.Join(outputs, ", ")+" FROM "+rows, targets...)
}

func textOrNull(text *string) string {
	if text == nil {
		return "NULL"
	}
	return backend.String(*text)
}

// listValues sets Values in each domain that has few. It reads the table only for columns that have few in the sample.
func (d *draw) listValues(
	ctx context.Context, t *algebra.Table, columns []algebra.Column, domains []design.Domain,
) error {
	if len(columns) == 0 {
		return nil
	}
	inSample, err := d.countSampledValues(ctx, domains)
	if err != nil {
		return err
	}

	// The counts are approximate, hence twice the limit. A column in which most sampled rows differ has many more.
	tooMany := min(2*maxDomainValues, max(d.rows/2, 2))
	for i, c := range columns {
		if inSample[i] > tooMany {
			continue
		}
		if err := findValues(ctx, d.db, backend.Table(t), c, &domains[i]); err != nil {
			return err
		}
	}
	return nil
}

// findValues adds a column's values in some rows to those of its domain, or unsets them if they become too many.
func findValues(ctx context.Context, db duckdb.Querier, rows string, c algebra.Column, domain *design.Domain) error {
	query := fmt.Sprintf("SELECT v::VARCHAR FROM (SELECT DISTINCT %s AS v FROM %s LIMIT %d) ORDER BY v",
		backend.Ident(c.Name), rows, maxDomainValues+1)
	found, err := readColumn[*string](db.QueryContext(ctx, query))
	if err != nil {
		return err
	}

	known := domain.Values.All()
	values := slices.Clone(known)
	for _, value := range found {
		if !slices.ContainsFunc(known, func(other *string) bool { return sameText(other, value) }) {
			values = append(values, value)
		}
	}

	domain.Values = nil
	if fitsDomain(values) {
		domain.Values = design.NewTexts(values)
	}
	return nil
}

// countSampledValues returns about how many distinct values the sample has in the column of each domain.
func (d *draw) countSampledValues(ctx context.Context, domains []design.Domain) ([]int64, error) {
	names := make([]string, len(domains))
	counts := make([]int64, len(domains))
	targets := make([]any, len(domains))
	for i, domain := range domains {
		names[i] = domain.Column
		targets[i] = &counts[i]
	}

	query := "SELECT " + eachColumn(names, "approx_count_distinct(%s)", ", ") + " FROM " + d.data
	err := duckdb.ScanRow(ctx, d.db, query, targets...)
	return counts, err
}

func fitsDomain(values []*string) bool {
	size := 0
	for _, value := range values {
		if value != nil {
			size += len(*value)
		}
	}
	return len(values) <= maxDomainValues && size <= maxDomainBytes
}
