package sample

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
)

const maxStrata = 100_000

// draw is one sample while it is made. The units with the least seeded hashes
// are taken, so neither the threads nor the order of the rows can sway it.
type draw struct {
	*frame
	Spec
	store *Store
	tx    backend.Tx
	// key is the Key of the sample's entry.
	database, key string
	collates      bool
	// strata and clusters are columns of the frame.
	strata, clusters []string
	clusterKey       clusterKey
	design           design.Design
	rows, population int64
}

// target returns the quoted table of the sampled rows.
func (d *draw) target() string { return backend.Ident(d.database, schema, dataPrefix+d.key) }

// each returns the format applied to every quoted column, joined by the separator.
func each(columns []string, format, separator string) string {
	parts := make([]string, len(columns))
	for i, column := range columns {
		parts[i] = fmt.Sprintf(format, backend.Ident(column))
	}
	return strings.Join(parts, separator)
}

// lot returns the hash of a unit. A row's is salted by its table's name, so that samples of two tables are independent.
func (d *draw) lot() string {
	if len(d.clusters) > 0 {
		return d.clusterKey.lot(d.Seed)
	}
	return saltedHash(rowColumn, fmt.Sprintf("%d %s", d.Seed, strings.ToLower(d.table.Name)))
}

func (d *draw) run(ctx context.Context) (err error) {
	if d.strata, err = d.resolve(d.Stratify); err != nil {
		return err
	}
	if d.clusters, err = d.resolve(d.Cluster); err != nil {
		return err
	}
	if d.clusterKey, err = d.store.newClusterKey(ctx, d.frame, d.clusters); err != nil {
		return err
	}
	if d.Scramble {
		return d.scramble(ctx)
	}
	if len(d.strata)+len(d.clusters)+len(d.joins) == 0 && !d.Declare && d.table.Place == algebra.InDuckDB {
		return d.uniform(ctx)
	}
	if err := d.numbered(ctx); err != nil {
		return err
	}
	return d.describe(ctx)
}

func (d *draw) uniform(ctx context.Context) (err error) {
	if d.rows, err = d.size(d.table, d.population, d.population); err != nil {
		return err
	}
	d.design = *design.Uniform(nil, d.rows, d.population)
	return d.tx.Create(ctx, schema, dataPrefix+d.key, fmt.Sprintf(`SELECT * EXCLUDE (%[1]s) FROM %[2]s WHERE %[1]s IN
		(SELECT %[1]s FROM %[2]s ORDER BY %[3]s, %[1]s LIMIT %[4]d) ORDER BY %[1]s`, rowColumn, d.sql(), d.lot(), d.rows))
}

// numbered stores the rows with their units, strata and weights. A row's number
// is read only once, since on a server it may not last from one scan to the next.
func (d *draw) numbered(ctx context.Context) error {
	units, key, unit := d.sql(), rowColumn, slices.Compact(slices.Sorted(slices.Values(slices.Concat(d.strata, d.clusters))))
	counted := d.narrow(unit)
	if len(d.clusters) > 0 {
		counted, key = fmt.Sprintf("(SELECT DISTINCT %s FROM %s)", backend.List(unit), counted), backend.List(d.clusters)
		units = counted
	}
	placed, sizes := `(SELECT *, 1 AS "abmq place" FROM `+units+")", "SELECT count(*) FROM "+counted
	if strata := backend.List(d.strata); strata != "" {
		placed = fmt.Sprintf(`(SELECT u.*, "abmq place" FROM %[1]s u JOIN (SELECT %[2]s, row_number() OVER (ORDER BY %[2]s) AS "abmq place" FROM %[3]s GROUP BY %[2]s) s ON %[4]s)`,
			units, strata, d.narrow(d.strata), each(d.strata, "u.%[1]s IS NOT DISTINCT FROM s.%[1]s", " AND "))
		sizes += fmt.Sprintf(" GROUP BY %[1]s ORDER BY %[1]s LIMIT %d", strata, maxStrata+1)
	}
	chosen, weight, args, err := d.choice(ctx, placed, sizes, key)
	if err != nil {
		return err
	}
	from, numbers, first := fmt.Sprintf(`(SELECT *, row_number() OVER (ORDER BY "abmq place", %s) - 1 AS "abmq number",
		count(*) OVER (PARTITION BY "abmq place") AS "abmq drawn" FROM %s)`, key, chosen), "f", ""
	if len(d.clusters) > 0 {
		from, numbers = fmt.Sprintf("%s n JOIN %s f ON %s", from, d.sql(), each(unit, "f.%[1]s IS NOT DISTINCT FROM n.%[1]s", " AND ")), "n"
		first = fmt.Sprintf(`, row_number() OVER (PARTITION BY "abmq number" ORDER BY %s) = 1 AS %s`, rowColumn, backend.Ident(design.FirstColumn))
	} else {
		from += " f"
	}
	return d.tx.Create(ctx, schema, dataPrefix+d.key, fmt.Sprintf(`SELECT %s, %s."abmq number" AS %s, ("abmq place" - 1)::INTEGER AS %s, %s AS %s %s FROM %s ORDER BY %s`,
		each(d.columns(), "f.%s", ", "), numbers, backend.Ident(design.UnitColumn), backend.Ident(design.StratumColumn), weight, backend.Ident(design.WeightColumn),
		first, from, rowColumn), args...)
}

// choice returns the query that picks among the units, the expression of a row's weight, and their arguments.
func (d *draw) choice(ctx context.Context, placed, counting, key string) (chosen, weight string, args []any, err error) {
	sizes, err := column[int64](d.tx.QueryContext(ctx, counting))
	if err != nil {
		return "", "", nil, err
	}
	if len(sizes) > maxStrata {
		return "", "", nil, fault.New(fault.ErrData, "%s gives more than %d strata: stratify by coarser columns", strings.Join(d.Stratify, ", "), maxStrata)
	}
	if d.Declare {
		weight, err = d.declaredWeight(ctx)
		return placed, weight, nil, err
	}
	var units int64
	for _, size := range sizes {
		units += size
	}
	n, err := d.size(d.table, units, d.population)
	if err != nil {
		return "", "", nil, err
	}
	list := func(numbers []int64) string { return strings.ReplaceAll(fmt.Sprint(numbers), " ", ",") }
	const size, wanted = `($1::BIGINT[])["abmq place"]`, `($2::BIGINT[])["abmq place"]`
	// The inner condition spares the sort all units but those that can be among the least.
	return fmt.Sprintf(`(FROM (SELECT *, row_number() OVER (PARTITION BY "abmq place" ORDER BY %[1]s, %[2]s) AS "abmq rank" FROM %[3]s
			WHERE %[1]s / 2e0 ** 64 * %[4]s <= %[5]s + 7 * sqrt(%[5]s) + 30) WHERE "abmq rank" <= %[5]s)`, d.lot(), key, placed, size, wanted),
		size + ` / "abmq drawn"`, []any{list(sizes), list(allocate(sizes, n))}, nil
}

func (d *draw) declaredWeight(ctx context.Context) (string, error) {
	if d.Weight == "" {
		if d.Population < d.population {
			return "", fault.New(fault.ErrData, "a population of %d is smaller than the %d rows of %s: give the rows of the whole population",
				d.Population, d.population, d.table.Name)
		}
		return fmt.Sprintf("%d::DOUBLE / %d", d.Population, d.population), nil
	}
	names, err := d.resolve([]string{d.Weight})
	if err != nil {
		return "", err
	}
	weight := "TRY_CAST(f." + backend.Ident(names[0]) + " AS DOUBLE)"
	var bad int64
	var total sql.NullFloat64
	if err := duckdb.ScanRow(ctx, d.tx, fmt.Sprintf("SELECT count(*) FILTER (NOT coalesce(isfinite(%[1]s) AND %[1]s >= 0, false)), sum(%[1]s) FROM %s f",
		weight, backend.Table(d.table)), &bad, &total); err != nil {
		return "", err
	}
	if bad > 0 {
		return "", fault.New(fault.ErrData, "%d weights in %s are negative, NULL or not numbers: correct or remove those rows first", bad, names[0])
	}
	if total.Float64 == 0 {
		return "", fault.New(fault.ErrData, "all weights in %s are 0: name the column that holds the weights", names[0])
	}
	return weight, nil
}

// column returns the values of a query's one column.
func column[T any](rows *sql.Rows, err error) ([]T, error) {
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var values []T
	for rows.Next() {
		var value T
		if err := rows.Scan(&value); err != nil {
			return nil, err
		}
		values = append(values, value)
	}
	return values, rows.Err()
}
