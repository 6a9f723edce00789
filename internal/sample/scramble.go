package sample

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

const (
	firstSegment = 256
	mostCells    = 10_000
	// A column is indexed unasked if its cells keep rowsPerCell, and it is text or has up to fewNumbers values.
	rowsPerCell, fewNumbers = 500, 100
	// mostListed is the most values of a column that are listed.
	mostListed = 1_000_000
)

// scramble stores every row in its block, and an index of the blocks.
func (d *draw) scramble(ctx context.Context) error {
	if d.table.Has(design.BlockColumn) {
		return fault.New(fault.ErrData, "%s has a column %q, which a scramble needs for itself: rename it", d.table.Name, design.BlockColumn)
	}
	s := &design.Scramble{Segments: 1 + max(int(2*math.Log2(float64(d.population)/firstSegment)), 0), Ranges: map[string]design.Range{}}
	distinct, err := d.measure(ctx, s)
	if err != nil {
		return err
	}
	// Under a collation, one text can stand for several.
	usable := slices.DeleteFunc(slices.Clone(d.table.Columns), func(c algebra.Column) bool {
		return d.collates && c.Type == "VARCHAR" || strings.ContainsAny(c.Type, "[") || c.Type == "INTERVAL" || c.Type == "BLOB" && c.Native != ""
	})
	if err := d.chooseIndex(ctx, s, usable, distinct); err != nil {
		return err
	}
	base, block, cell := backend.Table(d.table), backend.Ident(design.BlockColumn), backend.Ident(design.CellColumn)
	cells, match := "SELECT 0 AS "+cell, "true"
	if len(s.Indexed) > 0 {
		cells = fmt.Sprintf("SELECT *, (row_number() OVER (ORDER BY %s) - 1)::INTEGER AS %s FROM (SELECT DISTINCT %[1]s FROM %[3]s)", backend.List(s.Indexed), cell, base)
		match = each(s.Indexed, "f.%[1]s IS NOT DISTINCT FROM c.%[1]s", " AND ")
	}
	segment := fmt.Sprintf("greatest(%d - floor(-2 * log2((%s + 0.5e0) / 2e0 ** 64))::INTEGER, 0)", s.Segments-1, d.lot())
	for _, c := range usable {
		if !slices.Contains(s.Indexed, c.Name) && distinct[c.Name] <= min(max(d.population/10, mostCells), mostListed) {
			s.Listed = append(s.Listed, c.Name)
		}
	}
	d.design, d.rows = *design.Uniform(nil, d.population, d.population), d.population
	d.design.Scramble = s
	if err := d.tx.Create(ctx, schema, dataPrefix+d.key, fmt.Sprintf(`SELECT f.* EXCLUDE (%s), (%s * %d + c.%s)::INTEGER AS %s FROM %s f JOIN (%s) c ON %s ORDER BY %[5]s`,
		rowColumn, segment, s.Cells, cell, block, d.sql(), cells, match)); err != nil {
		return err
	}
	if err := d.tx.Index(ctx, schema, dataPrefix+d.key, design.BlockColumn); err != nil {
		return err
	}
	return d.tx.Create(ctx, schema, indexPrefix+d.key, d.indexQuery(s, cells))
}

// indexQuery returns the rows of a stored scramble's index, given the query for its cells.
func (d *draw) indexQuery(s *design.Scramble, cells string) string {
	block, cell, list := backend.Ident(design.BlockColumn), backend.Ident(design.CellColumn), backend.Ident(design.ListColumn)
	all := slices.Concat(s.Indexed, []string{design.CellColumn, design.SizesColumn}, s.Listed)
	// outputs returns those of one branch, which has only some of the columns.
	outputs := func(number int, present ...string) (text string) {
		for _, name := range all {
			if !slices.Contains(present, name) {
				text += "NULL AS "
			}
			text += backend.Ident(name) + ", "
		}
		return fmt.Sprint(text, number, " AS ", list)
	}
	query := fmt.Sprintf(`SELECT %[1]s FROM (%[2]s) JOIN (SELECT (%[3]s %% %[4]d)::INTEGER AS %[5]s, list("abmq rows" * %[6]d + %[3]s // %[4]d) AS %[7]s
		FROM (SELECT %[3]s, count(*) AS "abmq rows" FROM %[8]s GROUP BY 1) GROUP BY 1) USING (%[5]s)`,
		outputs(0, all[:len(s.Indexed)+2]...), cells, block, s.Cells, cell, design.MostSegments, backend.Ident(design.SizesColumn), d.target())
	for _, name := range s.Listed {
		query += fmt.Sprintf(" UNION ALL SELECT %s FROM (SELECT DISTINCT %s FROM %s)",
			outputs(1+slices.Index(d.table.Names(), name), name), backend.Ident(name), backend.Table(d.table))
	}
	return fmt.Sprintf("FROM (%s) ORDER BY %s, %s", query, list, cell)
}

// measure records the range of each column, and returns about how many values each has.
func (d *draw) measure(ctx context.Context, s *design.Scramble) (distinct map[string]int64, err error) {
	type figures struct {
		distinct, present int64
		least, most, mean sql.NullFloat64
	}
	all, outputs, targets := make([]figures, len(d.table.Columns)), []string{}, []any{}
	for i, c := range d.table.Columns {
		number, counted := "NULL", backend.Ident(c.Name)
		if c.Type == "BLOB" && c.Native != "" { // Its server may be unable to compare it.
			counted += " IS NULL"
		}
		if plain.Numeric(c.Type) || c.Type == "BOOLEAN" {
			number = backend.Ident(c.Name)
		}
		outputs = append(outputs, fmt.Sprintf("approx_count_distinct(%s), count(%s), min(%s::DOUBLE), max(%[3]s::DOUBLE), avg(%[3]s::DOUBLE)", counted, backend.Ident(c.Name), number))
		targets = append(targets, &all[i].distinct, &all[i].present, &all[i].least, &all[i].most, &all[i].mean)
	}
	if err := duckdb.ScanRow(ctx, d.tx, "SELECT "+strings.Join(outputs, ", ")+" FROM "+backend.Table(d.table), targets...); err != nil {
		return nil, err
	}
	distinct = map[string]int64{}
	for i, f := range all {
		r := design.Range{Nulls: f.present < d.population}
		if r.Finite = f.least.Valid && formula.Finite(f.most.Float64-f.least.Float64+f.mean.Float64); r.Finite {
			r.Min, r.Max, r.Mean = f.least.Float64, f.most.Float64, float64(float32(f.mean.Float64)) // Its last digits vary with the threads.
		}
		if !formula.Finite(r.Mean) {
			r.Mean = r.Min
		}
		s.Ranges[d.table.Columns[i].Name], distinct[d.table.Columns[i].Name] = r, f.distinct
	}
	return distinct, nil
}

// chooseIndex takes the columns that were asked for, or else as many as it can of those that look like categories.
func (d *draw) chooseIndex(ctx context.Context, s *design.Scramble, usable []algebra.Column, distinct map[string]int64) (err error) {
	count := func(columns []string) (cells int, err error) {
		err = duckdb.ScanRow(ctx, d.tx, fmt.Sprintf("SELECT count(*) FROM (SELECT DISTINCT %s FROM %s)", backend.List(columns), backend.Table(d.table)), &cells)
		return cells, err
	}
	if s.Cells, s.Indexed = 1, d.strata; len(d.strata) > 0 {
		unusable := func(name string) bool {
			return !slices.ContainsFunc(usable, func(c algebra.Column) bool { return c.Name == name })
		}
		if s.Cells, err = count(s.Indexed); err == nil && (s.Cells > mostCells || slices.ContainsFunc(d.strata, unusable)) {
			err = fault.New(fault.ErrData, "a scramble indexes up to %d combinations of plain values without a collation: stratify by other columns", mostCells)
		}
		return err
	}
	most := min(max(d.population/rowsPerCell, fewNumbers), mostCells)
	for _, numbers := range []bool{false, true} {
		for _, c := range usable {
			if plain.Numeric(c.Type) != numbers || distinct[c.Name] > most || numbers && distinct[c.Name] > fewNumbers {
				continue
			}
			cells, err := count(append(slices.Clone(s.Indexed), c.Name))
			if err != nil {
				return err
			}
			if int64(cells) <= most {
				s.Cells, s.Indexed = cells, append(s.Indexed, c.Name)
			}
		}
	}
	return nil
}
