package sample

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/sample/design"
)

// oldTable returns the name of the old sample's rows.
func (x *extension) oldTable() string { return backend.Table(x.old.Design.Table) }

// oldUnits returns a subquery with one row of each unit of the old sample.
func (x *extension) oldUnits() string {
	if !x.clustered() {
		return x.oldTable()
	}
	return fmt.Sprintf("(SELECT * FROM %s WHERE %s)", x.oldTable(), backend.Ident(design.FirstColumn))
}

func (x *extension) position() string { return x.unitHash() + " / 2e0 ** 64" }

// strataQuery returns the query with a row for each stratum, in the order of their values. It has the stratum's
// number in the old sample, the farthest position of its sampled clusters, and the count of its new rows.
func (x *extension) strataQuery() string {
	number, position := "0", "0e0"
	if x.old.Design.Numbered {
		number = backend.Ident(design.StratumColumn)
	}
	if x.clustered() {
		position = x.position()
	}

	keys, grouping := "", ""
	if len(x.strata) > 0 {
		keys = ", " + backend.List(x.strata)
		grouping = fmt.Sprintf(" GROUP BY %[1]s ORDER BY %[1]s LIMIT %[2]d", backend.List(x.strata), maxStrata+1)
	}

	const query = `SELECT max("abmq old"), max("abmq position"), count(*) - count("abmq old") FROM
		(SELECT %s AS "abmq old", %s AS "abmq position"%s FROM %s UNION ALL SELECT NULL, NULL%[3]s FROM %[5]s)%[6]s`
	return fmt.Sprintf(query, number, position, keys, x.oldUnits(), x.narrowSQL(x.strata), grouping)
}

// placed adds placeColumn to a subquery that has the columns of the strata.
func (x *extension) placed(rows string) string {
	if len(x.strata) == 0 {
		return x.withPlaces(rows, "")
	}

	const all = "(SELECT %[1]s FROM %[2]s UNION ALL SELECT %[1]s FROM %[3]s)"
	return x.withPlaces(rows, fmt.Sprintf(all, backend.List(x.strata), x.oldTable(), x.narrowSQL(x.strata)))
}

// ofStratum returns the expression of some number for the stratum of a row that has placeColumn.
func (x *extension) ofStratum(sqlType string, number func(place int) string) string {
	numbers := make([]string, len(x.grown))
	for i := range numbers {
		numbers[i] = number(i)
	}
	return element(numbers, sqlType, placeColumn)
}

// element returns the expression for one of some numbers, given that of its index from 1.
func element(numbers []string, sqlType, index string) string {
	if len(numbers) == 1 {
		return fmt.Sprintf("'%s'::%s", numbers[0], sqlType)
	}
	return fmt.Sprintf("('[%s]'::%s[])[%s]", strings.Join(numbers, ","), sqlType, index)
}

func floatText(x float64) string { return strconv.FormatFloat(x, 'e', -1, 64) }

func (x *extension) isWithinReach() string {
	reach := x.ofStratum("DOUBLE", func(place int) string { return floatText(x.grown[place].reach) })
	return x.position() + " <= " + reach
}

// rowsWithinReach returns a subquery of the new rows that join the sample, with their places.
// For clusters it also has "abmq old", the cluster's unit in the old sample, which is NULL if the cluster is new.
func (x *extension) rowsWithinReach() string {
	rows := fmt.Sprintf("(SELECT * FROM %s WHERE %s)", x.placed(x.sql()), x.isWithinReach())
	if !x.clustered() {
		return rows
	}

	const query = `(SELECT f.*, u.%s AS "abmq old" FROM %s f LEFT JOIN %s u ON %s)`
	return fmt.Sprintf(query,
		backend.Ident(design.UnitColumn), rows, x.oldUnits(), sameValues("f", "u", x.designColumns()))
}

// admittedUnits returns a subquery with the place of each new unit that joins the sample.
func (x *extension) admittedUnits() string {
	if !x.clustered() {
		return x.rowsWithinReach()
	}
	return fmt.Sprintf(`(SELECT DISTINCT %s, %s FROM %s WHERE "abmq old" IS NULL)`,
		placeColumn, x.unitKey(), x.rowsWithinReach())
}

// firstUnits returns the number of the first unit of each stratum in the extended sample. A stratum's old units
// come first, and keep their order.
func (x *extension) firstUnits() []int64 {
	firsts := make([]int64, len(x.grown))
	for i, s := range x.grown[:len(x.grown)-1] {
		firsts[i+1] = firsts[i] + s.units()
	}
	return firsts
}

func (s grownStratum) weight() string { return floatText(float64(s.size) / float64(s.units())) }

// oldRows returns the query for the old sample's rows, as the extended sample has them.
func (x *extension) oldRows() string {
	if !x.old.Design.Numbered {
		return "SELECT * FROM " + x.oldTable()
	}

	count := len(x.old.Design.Strata)
	shifts, numbers, weights := make([]string, count), make([]string, count), make([]string, count)
	for i, first := range x.firstUnits() {
		if s := x.grown[i]; s.oldNumber.Valid {
			shifts[s.oldNumber.Int64] = fmt.Sprint(first - s.old.First)
			numbers[s.oldNumber.Int64] = fmt.Sprint(i)
			weights[s.oldNumber.Int64] = s.weight()
		}
	}

	index := "f." + backend.Ident(design.StratumColumn) + " + 1"
	n := numbering{
		unit:    "f." + backend.Ident(design.UnitColumn) + " + " + element(shifts, "BIGINT", index),
		stratum: element(numbers, "BIGINT", index),
		weight:  element(weights, "DOUBLE", index),
	}
	if x.clustered() {
		n.first = backend.Ident(design.FirstColumn)
	}
	return fmt.Sprintf("SELECT %s, %s FROM %s f", backend.List(x.columns()), n.outputs(), x.oldTable())
}

// admittedRows returns the query for the rows that the sample gains, in the form of oldRows.
func (x *extension) admittedRows() string {
	outputs := backend.List(x.columns())
	if x.old.Design.Numbered {
		outputs += ", " + x.admittedNumbering().outputs()
	}
	return fmt.Sprintf("(SELECT %s FROM %s ORDER BY %s)", outputs, x.rowsWithinReach(), rowColumn)
}

func (x *extension) admittedNumbering() numbering {
	firsts := x.firstUnits()
	lastOld := x.ofStratum("BIGINT", func(i int) string { return fmt.Sprint(firsts[i] + x.grown[i].old.Units - 1) })

	n := numbering{
		unit:    fmt.Sprintf("%s + row_number() OVER (PARTITION BY %s ORDER BY %s)", lastOld, placeColumn, rowColumn),
		stratum: placeColumn + " - 1",
		weight:  x.ofStratum("DOUBLE", func(i int) string { return x.grown[i].weight() }),
	}
	if !x.clustered() {
		return n
	}

	const (
		unit  = `coalesce("abmq old" + %s, %s + dense_rank() OVER (PARTITION BY %s, "abmq old" ORDER BY %s))`
		first = `"abmq old" IS NULL AND row_number() OVER (PARTITION BY %s, %s ORDER BY %s) = 1`
	)
	shift := x.ofStratum("BIGINT", func(i int) string { return fmt.Sprint(firsts[i] - x.grown[i].old.First) })
	n.unit = fmt.Sprintf(unit, shift, lastOld, placeColumn, x.unitKey())
	n.first = fmt.Sprintf(first, placeColumn, x.unitKey(), rowColumn)
	return n
}
