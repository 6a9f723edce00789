package sample

import (
	"context"
	"fmt"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/sample/design"
)

// WithNewRowsWhole returns a grown sample as it stands for the table now: its own rows, and then all new ones as a
// stratum that is certain.
//
// A new row may belong to an old cluster that was not drawn. So in the result only the number of a unit identifies a
// cluster, and a query that needs all rows of a key has to use [Store.WithNewRowsDrawn].
func (s *Store) WithNewRowsWhole(ctx context.Context, info Info, status Status) (Info, error) {
	domains, err := backend.Keep(ctx, s.engine, growthKey("domains", info, status), func() ([]design.Domain, error) {
		return widenDomains(ctx, s.engine, info.Design, status.changes)
	})
	if err != nil {
		return Info{}, duckdb.WrapError(ctx, err, "")
	}

	d := *info.Design
	d.Domains = domains
	if status.Appended > 0 {
		drawn := *info.Design
		drawn.Domains, err = s.domainsOfOldRows(ctx, info, status, domains)
		if err != nil {
			return Info{}, duckdb.WrapError(ctx, err, "")
		}

		info.Design = &drawn
		addWholeStratum(&d, info, status)
	}

	info.Design = &d
	info.Appended = status.Appended
	info.Population += status.Appended
	info.Scanned = info.Rows + status.Appended
	return info, nil
}

// addWholeStratum adds the new rows to a copy of the design that was drawn.
func addWholeStratum(d *design.Design, info Info, status Status) {
	drawn := info.Design
	d.Table = wholeTable(drawn, status.changes[0].NewRows)
	d.Appended = &design.Appended{Drawn: drawn, Worth: unitsPerRow(info)}
	d.Numbered = true

	newRows := design.Stratum{First: drawn.Units(), Units: status.Appended, Fraction: 1, Whole: true}
	d.Strata = append(slices.Clone(drawn.Strata), newRows)
	if d.Weight != 1 {
		d.Weight = 0
	}

	if d.Clustered() {
		d.Key = []string{design.UnitColumn}
		d.KeyCollations = []string{""}
		d.NullKey = false
		d.MaxHash = 0
	}
}

// unitsPerRow returns how many of a sample's units stand for one row of the table, in its thinnest stratum.
func unitsPerRow(info Info) float64 {
	heaviest := 1.0
	for _, s := range info.Design.Strata {
		heaviest = max(heaviest, s.Weight())
	}
	return info.Design.Population() / float64(max(info.Population, 1)) / heaviest
}

// wholeTable returns the table of a sample's rows and all new ones, with their units, strata and weights.
func wholeTable(d *design.Design, newRows string) *algebra.Table {
	added := &frame{table: d.Base, joins: d.Joins, rows: newRows}
	columns := backend.List(added.columns())
	table := *d.Table

	old := "SELECT * FROM " + backend.Table(d.Table)
	if !d.Numbered {
		unit := "rowid"
		if !d.Table.HasRowIDs() {
			unit = "row_number() OVER () - 1"
		}
		own := numbering{unit: unit, stratum: "0", weight: floatText(d.Weight) + "::DOUBLE"}
		old = fmt.Sprintf("SELECT *, %s FROM %s", own.outputs(), backend.Table(d.Table))
		table.Columns = slices.Concat(table.Columns, numberingColumns)
	}

	ofNew := numbering{
		unit:    fmt.Sprintf("row_number() OVER () + %d", d.Units()-1),
		stratum: fmt.Sprint(len(d.Strata)),
		weight:  "1::DOUBLE",
	}
	if d.Clustered() {
		ofNew.first = "true"
	}

	table.Place = algebra.Inline
	table.View = fmt.Sprintf("%s UNION ALL SELECT %s, %s FROM %s", old, columns, ofNew.outputs(), added.sql())
	return &table
}

// keptExtension is what an extension has found, in a form that later processes can use.
type keptExtension struct {
	// OldRows and NewRows are the two queries whose union is the sample.
	OldRows, NewRows string
	Rows             int64
	Design           design.Design
}

// WithNewRowsDrawn returns a grown sample as it stands for the table now, with the new rows drawn at its own rate.
// It has the kind of design that was stored: whole clusters, and no further stratum. Nothing is stored.
func (s *Store) WithNewRowsDrawn(ctx context.Context, info Info, status Status) (Info, error) {
	if status.Appended == 0 {
		return s.WithNewRowsWhole(ctx, info, status)
	}

	key := growthKey("extension", info, status)
	extend := func() (keptExtension, error) { return s.extendInline(ctx, info, status) }
	kept, err := backend.Keep(ctx, s.engine, key, extend)
	if err != nil {
		return Info{}, duckdb.WrapError(ctx, err, "")
	}

	table := *info.Design.Table
	table.Place = algebra.Inline
	table.View = kept.OldRows + " UNION ALL " + s.hold(ctx, key, kept.NewRows)

	d := kept.Design
	d.Table, d.Base, d.Joins, d.Seed = &table, info.Base, info.Design.Joins, info.Design.Seed

	info.Design = &d
	info.Appended = status.Appended
	info.Population += status.Appended
	info.Scanned = kept.Rows
	return info, nil
}

func (s *Store) extendInline(ctx context.Context, info Info, status Status) (keptExtension, error) {
	x, err := s.newExtension(ctx, s.engine, info, status)
	if err != nil {
		return keptExtension{}, err
	}
	if err := x.admit(ctx); err != nil {
		return keptExtension{}, err
	}

	kept := keptExtension{OldRows: x.oldRows(), NewRows: x.admittedRows()}
	x.data = "(" + kept.OldRows + " UNION ALL " + kept.NewRows + ")"
	err = x.describeExtended(ctx)

	kept.Rows = x.rows
	kept.Design = x.design
	return kept, err
}

// hold returns a query for the same rows as the given one. If it can, it keeps them in the session under a key that
// tells them apart from any others, since a query may scan its sample many times.
func (s *Store) hold(ctx context.Context, key, query string) string {
	if s.engine.Server != nil || s.engine.Session == "" {
		return query
	}

	table := backend.Ident(s.engine.Session, schema, key)
	_, err := backend.Remember(ctx, s.engine, "held "+key, func() (bool, error) {
		const create = "CREATE SCHEMA IF NOT EXISTS %s; CREATE TABLE IF NOT EXISTS %s AS %s"
		statements := fmt.Sprintf(create, backend.Ident(s.engine.Session, schema), table, query)
		_, err := s.engine.DB.ExecContext(ctx, statements)
		return true, err
	})
	if err != nil { // Another call may be making it.
		return query
	}
	return "FROM " + table
}
