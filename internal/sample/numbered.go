package sample

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

// The query that draws a numbered sample is built in layers, each of which adds working columns to the units:
//
//	placeUnits    "abmq place"    the unit's stratum, from 1
//	chooseUnits   "abmq rank"     its rank by hash within the stratum, by which it is kept or dropped
//	numberedRows  "abmq number"   its number in the sample, from 0
//	              "abmq drawn"    how many units its stratum has in the sample

const maxStrata = 100_000

// selection is the units that go into a sample.
type selection struct {
	// units is a subquery of them, and weight the expression of the weight of their rows.
	units, weight string
	// args are the arguments of both.
	args []any
}

// storeNumbered stores the rows with their units, strata and weights. It takes one statement, which reads
// a row's number only once, since on a server that may not last from one scan to the next.
func (d *draw) storeNumbered(ctx context.Context) error {
	d.clusterSizes = d.groupSizes(d.designColumns())
	if err := d.storeClusters(ctx); err != nil {
		return err
	}

	sizes, err := d.stratumSizes(ctx)
	if err != nil {
		return err
	}

	var chosen selection
	if d.spec.Declare {
		chosen.units = d.placeUnits()
		chosen.weight, err = d.declaredWeight(ctx)
	} else {
		chosen, err = d.chooseUnits(sizes)
	}
	if err != nil {
		return err
	}
	return d.createData(ctx, d.numberedRows(chosen), chosen.args...)
}

// designColumns names the columns that fix a row's stratum and its cluster.
func (d *draw) designColumns() []string { return sortedSet(slices.Concat(d.strata, d.clusters)) }

// unitKey returns the SQL for the columns that tell a stratum's units apart.
func (d *draw) unitKey() string {
	if d.clustered() {
		return backend.List(d.clusters)
	}
	return rowColumn
}

// narrowUnits returns a subquery with a row for each unit, which has at least the designColumns.
func (d *draw) narrowUnits() string {
	if d.clustered() {
		return d.clusterSizes
	}
	return d.narrowSQL(d.designColumns())
}

// stratumSizes counts the units of each stratum in the whole table.
func (d *draw) stratumSizes(ctx context.Context) ([]int64, error) {
	query := "SELECT count(*) FROM " + d.narrowUnits()
	if len(d.strata) > 0 {
		query += fmt.Sprintf(" GROUP BY %[1]s ORDER BY %[1]s LIMIT %[2]d", backend.List(d.strata), maxStrata+1)
	}

	sizes, err := readColumn[int64](d.db.QueryContext(ctx, query))
	if err != nil {
		return nil, err
	}
	if len(sizes) > maxStrata {
		return nil, d.tooManyStrataError()
	}
	return sizes, nil
}

func (d *draw) tooManyStrataError() error {
	return fault.New(fault.ErrData, "%s gives more than %d strata: stratify by coarser columns",
		strings.Join(d.spec.Stratify, ", "), maxStrata)
}

// placeUnits returns a subquery of all units with their strata. A unit that is a row has all columns of the frame.
func (d *draw) placeUnits() string {
	units := d.sql()
	if d.clustered() {
		units = d.narrowUnits()
	}
	return d.withPlaces(units, d.narrowUnits())
}

// withPlaces adds placeColumn to a subquery, given another that has a row of every stratum.
func (d *draw) withPlaces(units, everyStratum string) string {
	if len(d.strata) == 0 {
		return fmt.Sprintf(`(SELECT *, 1 AS "abmq place" FROM %s)`, units)
	}

	const numbered = `(SELECT %[1]s, row_number() OVER (ORDER BY %[1]s) AS "abmq place" FROM %[2]s GROUP BY %[1]s)`
	places := fmt.Sprintf(numbered, backend.List(d.strata), everyStratum)
	return fmt.Sprintf(`(SELECT u.*, "abmq place" FROM %s u JOIN %s s ON %s)`,
		units, places, sameValues("u", "s", d.strata))
}

// chooseUnits takes the units with the least hashes from each stratum, given the sizes of the strata.
func (d *draw) chooseUnits(sizes []int64) (selection, error) {
	n, err := d.spec.unitsToDraw(d.table, total(sizes), d.population)
	if err != nil {
		return selection{}, err
	}
	return d.leastHashes(sizes, allocate(sizes, n), sizes), nil
}

func total(counts []int64) (sum int64) {
	for _, count := range counts {
		sum += count
	}
	return sum
}

// leastHashes selects from each stratum the wanted number of units. hashed counts the units whose hashes
// fill their whole range, and sizes those that the selection stands for.
func (d *draw) leastHashes(hashed, wantedUnits, sizes []int64) selection {
	const (
		size   = `($1::BIGINT[])["abmq place"]`
		wanted = `($2::BIGINT[])["abmq place"]`
		// hash / 2^64 * size is about a unit's rank. The inner condition spares the sort
		// all units for which that is over seven standard deviations too high.
		query = `(FROM (SELECT *, row_number() OVER (PARTITION BY "abmq place" ORDER BY %[1]s, %[2]s) ` +
			`AS "abmq rank" FROM %[3]s
			WHERE %[1]s / 2e0 ** 64 * %[4]s <= %[5]s + 7 * sqrt(%[5]s) + 30) WHERE "abmq rank" <= %[5]s)`
	)
	return selection{
		units:  fmt.Sprintf(query, d.unitHash(), d.unitKey(), d.placeUnits(), size, wanted),
		weight: `($3::BIGINT[])["abmq place"] / "abmq drawn"`,
		args:   []any{listText(hashed), listText(wantedUnits), listText(sizes)},
	}
}

// listText returns numbers as the text of a list, such as [1,2,3].
func listText(numbers []int64) string { return strings.ReplaceAll(fmt.Sprint(numbers), " ", ",") }

// numberedRows returns the query for the rows of the chosen units, as they are stored.
func (d *draw) numberedRows(chosen selection) string {
	const numbered = `(SELECT *, row_number() OVER (ORDER BY "abmq place", %s) - 1 AS "abmq number",
		count(*) OVER (PARTITION BY "abmq place") AS "abmq drawn" FROM %s)`
	units := fmt.Sprintf(numbered, d.unitKey(), chosen.units)

	// The alias f has the frame's columns. A cluster has only its key, so it is joined to its rows.
	from := units + " f"
	n := numbering{unit: `f."abmq number"`, stratum: placeColumn + " - 1", weight: chosen.weight}
	if d.clustered() {
		from = fmt.Sprintf("%s n JOIN %s f ON %s", units, d.sql(), sameValues("f", "n", d.designColumns()))
		n.unit = `n."abmq number"`
		n.first = fmt.Sprintf(`row_number() OVER (PARTITION BY "abmq number" ORDER BY %s) = 1`, rowColumn)
	}

	columns := eachColumn(d.columns(), "f.%s", ", ")
	return fmt.Sprintf("SELECT %s, %s FROM %s ORDER BY %s", columns, n.outputs(), from, rowColumn)
}

// numbering holds the expressions for the columns that a numbered sample has beside its frame's.
// first is empty unless it has clusters.
type numbering struct{ unit, stratum, weight, first string }

// numberingColumns are those of a sample of rows.
var numberingColumns = []algebra.Column{
	{Name: design.UnitColumn, Type: "BIGINT"},
	{Name: design.StratumColumn, Type: "INTEGER"},
	{Name: design.WeightColumn, Type: "DOUBLE"},
}

// outputs returns them as part of a SELECT.
func (n numbering) outputs() string {
	text := fmt.Sprintf("%s AS %s, (%s)::INTEGER AS %s, %s AS %s", n.unit, backend.Ident(design.UnitColumn),
		n.stratum, backend.Ident(design.StratumColumn), n.weight, backend.Ident(design.WeightColumn))
	if n.first != "" {
		text += ", " + n.first + " AS " + backend.Ident(design.FirstColumn)
	}
	return text
}
