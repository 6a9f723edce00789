package sample

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// The limits of a scramble's index. A cell is one combination of values of the indexed columns.
const (
	maxCells = 10_000

	// If the user names no columns, the index grows while its cells average rowsPerCell, or are at most fewValues.
	// It takes a column of numbers only if that has at most fewValues.
	rowsPerCell = 500
	fewValues   = 100

	// Of any other column, the index lists the values if they are at most maxCells,
	// or if they average rowsPerListed rows and are at most maxListed.
	rowsPerListed = 10
	maxListed     = 1_000_000
)

// planIndex sets the scramble's Indexed, Cells and Listed.
func (d *draw) planIndex(ctx context.Context, s *design.Scramble, stats []columnStats) (err error) {
	usable := slices.DeleteFunc(slices.Clone(stats), func(c columnStats) bool { return !d.canIndex(c) })
	if len(d.strata) > 0 {
		err = d.indexNamedColumns(ctx, s, usable)
	} else {
		err = d.indexCategories(ctx, s, usable)
	}
	if err != nil {
		return err
	}

	limit := min(max(d.population/rowsPerListed, maxCells), maxListed)
	for _, c := range usable {
		if !slices.Contains(s.Indexed, c.Name) && c.distinct <= limit {
			s.Listed = append(s.Listed, c.Name)
		}
	}
	return nil
}

// canIndex reports whether a column has plain values, each of which stands only for itself.
func (d *draw) canIndex(c columnStats) bool {
	collated := d.collates && c.Type == "VARCHAR" // Under a collation, one text can stand for several.
	isList := strings.Contains(c.Type, "[")
	return !collated && !isList && c.Type != "INTERVAL" && !serverOnly(c.Column)
}

// indexNamedColumns indexes those that the user asked for.
func (d *draw) indexNamedColumns(ctx context.Context, s *design.Scramble, usable []columnStats) error {
	cells, err := d.countCells(ctx, d.strata)
	if err != nil {
		return err
	}

	unusable := func(name string) bool {
		return !slices.ContainsFunc(usable, func(c columnStats) bool { return c.Name == name })
	}
	if cells > maxCells || slices.ContainsFunc(d.strata, unusable) {
		return fault.New(fault.ErrData,
			"a scramble indexes up to %d combinations of plain values without a collation: stratify by other columns",
			maxCells)
	}

	s.Indexed = d.strata
	s.Cells = cells
	return nil
}

// indexCategories indexes as many as it can of the columns that look like categories. Numbers come last.
func (d *draw) indexCategories(ctx context.Context, s *design.Scramble, usable []columnStats) error {
	limit := min(max(d.population/rowsPerCell, fewValues), maxCells)

	var others, numbers []string
	for _, c := range usable {
		switch isNumber := plain.Numeric(c.Type); {
		case !isNumber && c.distinct <= limit:
			others = append(others, c.Name)
		case isNumber && c.distinct <= fewValues:
			numbers = append(numbers, c.Name)
		}
	}

	s.Cells = 1
	for _, name := range slices.Concat(others, numbers) {
		wider := append(slices.Clone(s.Indexed), name)
		cells, err := d.countCells(ctx, wider)
		if err != nil {
			return err
		}
		if int64(cells) <= limit {
			s.Indexed = wider
			s.Cells = cells
		}
	}
	return nil
}

// countCells counts the combinations of values that some columns have in the table.
func (d *draw) countCells(ctx context.Context, columns []string) (cells int, err error) {
	err = duckdb.ScanRow(ctx, d.db, "SELECT count(*) FROM "+d.distinctValues(columns...), &cells)
	return cells, err
}

// distinctValues returns a subquery of those combinations.
func (d *draw) distinctValues(columns ...string) string {
	return fmt.Sprintf("(SELECT DISTINCT %s FROM %s)", backend.List(columns), backend.Table(d.table))
}

// cellsQuery returns the query for each cell's values and its number.
func (d *draw) cellsQuery(s *design.Scramble) string {
	cell := backend.Ident(design.CellColumn)
	if len(s.Indexed) == 0 {
		return "SELECT 0 AS " + cell
	}
	return fmt.Sprintf("SELECT *, (row_number() OVER (ORDER BY %s) - 1)::INTEGER AS %s FROM %s",
		backend.List(s.Indexed), cell, d.distinctValues(s.Indexed...))
}

// indexQuery returns the query for the index of a scramble whose rows are stored.
// It has a row for each cell, and then one for each value of each listed column.
func (d *draw) indexQuery(s *design.Scramble) string {
	cell := backend.Ident(design.CellColumn)
	ofCells := slices.Concat(s.Indexed, []string{design.CellColumn, design.SizesColumn})
	all := slices.Concat(ofCells, s.Listed)

	union := fmt.Sprintf("SELECT %s FROM (%s) JOIN (%s) USING (%s)",
		indexOutputs(all, ofCells, 0), d.cellsQuery(s), d.blockSizesQuery(s), cell)
	for _, name := range s.Listed {
		position := 1 + slices.Index(d.table.ColumnNames(), name)
		union += fmt.Sprintf(" UNION ALL SELECT %s FROM %s",
			indexOutputs(all, []string{name}, position), d.distinctValues(name))
	}
	return fmt.Sprintf("FROM (%s) ORDER BY %s, %s", union, backend.Ident(design.ListColumn), cell)
}

// blockSizesQuery returns the query for each cell's number and its design.SizesColumn.
func (d *draw) blockSizesQuery(s *design.Scramble) string {
	const query = `SELECT (%[1]s %% %[2]d)::INTEGER AS %[3]s, list("abmq rows" * %[4]d + %[1]s // %[2]d) AS %[5]s
		FROM (SELECT %[1]s, count(*) AS "abmq rows" FROM %[6]s GROUP BY 1) GROUP BY 1`
	return fmt.Sprintf(query, backend.Ident(design.BlockColumn), s.Cells, backend.Ident(design.CellColumn),
		design.MaxSegments, backend.Ident(design.SizesColumn), d.data)
}

// indexOutputs returns those of one branch of the index's union: all columns, with NULL
// for those that the branch does not fill, and then its value of design.ListColumn.
func indexOutputs(all, filled []string, list int) string {
	var outputs []string
	for _, name := range all {
		if slices.Contains(filled, name) {
			outputs = append(outputs, backend.Ident(name))
		} else {
			outputs = append(outputs, "NULL AS "+backend.Ident(name))
		}
	}
	outputs = append(outputs, fmt.Sprintf("%d AS %s", list, backend.Ident(design.ListColumn)))
	return strings.Join(outputs, ", ")
}
