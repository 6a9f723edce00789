package sample

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// firstSegmentRows is about the size of a scramble's first segment.
const firstSegmentRows = 256

// storeScramble stores every row in its block, and an index of the blocks. [design.Scramble] explains the layout.
func (d *draw) storeScramble(ctx context.Context) error {
	if d.table.Has(design.BlockColumn) {
		return fault.New(fault.ErrData, "%s has a column %q, which a scramble needs for itself: rename it",
			d.table.Name, design.BlockColumn)
	}

	s, err := d.planScramble(ctx)
	if err != nil {
		return err
	}
	d.rows = d.population
	d.design = *design.Uniform(nil, d.population, d.population)
	d.design.Scramble = s
	d.design.Server = d.store.serverName()

	if err := d.createData(ctx, d.scrambleQuery(s)); err != nil {
		return err
	}
	if err := d.tx.Index(ctx, schema, dataPrefix+d.entryKey, design.BlockColumn); err != nil {
		return err
	}
	return d.tx.Create(ctx, schema, indexPrefix+d.entryKey, d.indexQuery(s))
}

// planScramble measures the table, and chooses the segments and the index.
func (d *draw) planScramble(ctx context.Context) (*design.Scramble, error) {
	stats, err := d.measureColumns(ctx)
	if err != nil {
		return nil, err
	}

	// Two more segments double the rows.
	doublings := math.Log2(float64(d.population) / firstSegmentRows)
	s := &design.Scramble{Segments: 1 + max(int(2*doublings), 0), Ranges: map[string]design.Range{}}
	for _, c := range stats {
		s.Ranges[c.Name] = c.valueRange(d.population)
	}
	return s, d.planIndex(ctx, s, stats)
}

// scrambleQuery returns the query for the table's rows, each with its block, in the order of the blocks.
func (d *draw) scrambleQuery(s *design.Scramble) string {
	// With the hash scaled to u in (0, 1), a row lies k or more segments before the last if u <= 2^(-k/2).
	segment := fmt.Sprintf("greatest(%d - floor(-2 * log2((%s + 0.5e0) / 2e0 ** 64))::INTEGER, 0)",
		s.Segments-1, d.unitHash())
	block := fmt.Sprintf("(%s * %d + c.%s)::INTEGER", segment, s.Cells, backend.Ident(design.CellColumn))

	inCell := "true"
	if len(s.Indexed) > 0 {
		inCell = sameValues("f", "c", s.Indexed)
	}

	const query = "SELECT f.* EXCLUDE (%[1]s), %[2]s AS %[3]s FROM %[4]s f JOIN (%[5]s) c ON %[6]s ORDER BY %[3]s"
	return fmt.Sprintf(query, rowColumn, block, backend.Ident(design.BlockColumn), d.sql(), d.cellsQuery(s), inCell)
}

// columnStats is what one scan of the table tells of a column.
type columnStats struct {
	algebra.Column
	// distinct is about how many values it has, and present counts the rows in which it is not NULL.
	distinct, present int64
	// least, greatest and mean are NULL unless it holds numbers or booleans.
	least, greatest, mean sql.NullFloat64
}

func (d *draw) measureColumns(ctx context.Context) ([]columnStats, error) {
	stats := make([]columnStats, len(d.table.Columns))
	var outputs []string
	var targets []any
	for i, column := range d.table.Columns {
		c := &stats[i]
		c.Column = column
		outputs = append(outputs, statsOutputs(column))
		targets = append(targets, &c.distinct, &c.present, &c.least, &c.greatest, &c.mean)
	}

	query := "SELECT " + strings.Join(outputs, ", ") + " FROM " + backend.Table(d.table)
	err := duckdb.ScanRow(ctx, d.db, query, targets...)
	return stats, err
}

// statsOutputs returns the aggregates for the numbers of a columnStats, in their order.
func statsOutputs(c algebra.Column) string {
	name := backend.Ident(c.Name)

	compared := name
	if serverOnly(c) { // Its server may be unable to compare it.
		compared += " IS NULL"
	}
	number := "NULL"
	if plain.Numeric(c.Type) || c.Type == "BOOLEAN" {
		number = name
	}

	const outputs = "approx_count_distinct(%s), count(%s), min(%[3]s::DOUBLE), max(%[3]s::DOUBLE), avg(%[3]s::DOUBLE)"
	return fmt.Sprintf(outputs, compared, name, number)
}

// valueRange returns the stored form of the statistics, given the rows of the table.
func (c columnStats) valueRange(rows int64) design.Range {
	r := design.Range{
		Nulls:  c.present < rows,
		Finite: c.least.Valid && formula.Finite(c.greatest.Float64-c.least.Float64+c.mean.Float64),
	}
	if !r.Finite {
		return r
	}

	r.Min, r.Max = c.least.Float64, c.greatest.Float64
	r.Mean = float64(float32(c.mean.Float64)) // Its last digits vary with the threads.
	if !formula.Finite(r.Mean) {
		r.Mean = r.Min
	}
	return r
}
