package sample

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// A column's values are listed if they are at most so many, and take at most so many bytes.
const mostValues, mostValueBytes = 1000, 32 << 10

func ordered(c algebra.Column) bool {
	return plain.Numeric(c.Type) || c.Type == "DATE" || strings.HasPrefix(c.Type, "TIMESTAMP") && !strings.HasSuffix(c.Type, "]")
}

func listable(c algebra.Column) bool {
	return ordered(c) || slices.Contains([]string{"VARCHAR", "BOOLEAN", "UUID"}, c.Type) || strings.HasPrefix(c.Type, "ENUM(") && strings.HasSuffix(c.Type, ")")
}

// recordDomains notes what the sample cannot show: the bounds of the whole table's columns, and all values of those that have few.
func (d *draw) recordDomains(ctx context.Context) error {
	for i, t := range d.tables() {
		var columns []algebra.Column
		var domains []design.Domain
		for _, c := range t.Columns {
			if !listable(c) {
				continue
			}
			domain := design.Domain{Column: c.Name}
			if i > 0 {
				domain.Column = design.Joined(i-1, c.Name)
			}
			columns, domains = append(columns, c), append(domains, domain)
		}

		if err := d.findBounds(ctx, t, columns, domains); err != nil {
			return err
		}
		if err := d.listValues(ctx, t, columns, domains); err != nil {
			return err
		}
		empty := func(domain design.Domain) bool { return domain.Least == nil && domain.Values == nil }
		d.design.Domains = append(d.design.Domains, slices.DeleteFunc(domains, empty)...)
	}
	return d.recordLacked(ctx)
}

// findBounds sets those of each column's domain, in one scan.
func (d *draw) findBounds(ctx context.Context, t *algebra.Table, columns []algebra.Column, domains []design.Domain) error {
	var items []string
	var targets []any
	for i, c := range columns {
		if !ordered(c) {
			continue
		}

		name := backend.Ident(c.Name)
		if c.Type == "FLOAT" { // Its shortest text is another number as a DOUBLE.
			name += "::DOUBLE"
		}
		items = append(items, fmt.Sprintf("min(%[1]s)::VARCHAR, max(%[1]s)::VARCHAR", name))
		targets = append(targets, &domains[i].Least, &domains[i].Greatest)
	}
	if len(items) == 0 {
		return nil
	}
	return duckdb.ScanRow(ctx, d.tx, "SELECT "+strings.Join(items, ", ")+" FROM "+backend.Table(t), targets...)
}

// listValues sets those of each domain that has few. It reads the table only for the columns that have few in the sample.
func (d *draw) listValues(ctx context.Context, t *algebra.Table, columns []algebra.Column, domains []design.Domain) error {
	if len(columns) == 0 {
		return nil
	}
	names, inSample, targets := make([]string, len(domains)), make([]int64, len(domains)), make([]any, len(domains))
	for i, domain := range domains {
		names[i], targets[i] = domain.Column, &inSample[i]
	}
	if err := duckdb.ScanRow(ctx, d.tx, "SELECT "+each(names, "approx_count_distinct(%s)", ", ")+" FROM "+d.target(), targets...); err != nil {
		return err
	}

	for i, c := range columns {
		if inSample[i] > min(2*mostValues, max(d.rows/2, 2)) {
			continue
		}

		values, err := column[*string](d.tx.QueryContext(ctx, fmt.Sprintf("SELECT v::VARCHAR FROM (SELECT DISTINCT %s AS v FROM %s LIMIT %d) ORDER BY v",
			backend.Ident(c.Name), backend.Table(t), mostValues+1)))
		if err != nil {
			return err
		}
		if fewValues(values) {
			domains[i].Values = values
		}
	}
	return nil
}

func fewValues(values []*string) bool {
	size := 0
	for _, value := range values {
		if value != nil {
			size += len(*value)
		}
	}
	return len(values) <= mostValues && size <= mostValueBytes
}
