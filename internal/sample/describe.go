package sample

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// describeData works out the design of the sample from its rows, given whether they have the columns of a numbering.
func (d *draw) describeData(ctx context.Context, numbered bool) error {
	if !numbered {
		err := duckdb.ScanRow(ctx, d.db, "SELECT count(*) FROM "+d.data, &d.rows)
		d.design = *design.Uniform(nil, d.rows, d.population)
		return err
	}

	d.design = design.Design{
		Server:       d.store.serverName(),
		Numbered:     true,
		Declared:     d.spec.Declare,
		StratifiedBy: d.strata,
		Key:          d.clusters,
		Joins:        d.joins,
	}

	strata, err := d.summarizeStrata(ctx)
	if err != nil {
		return err
	}
	d.describeStrata(strata)

	if !d.clustered() {
		return nil
	}
	return d.describeClusters(ctx)
}

// serverName returns the kind of server that holds the data, or "" for DuckDB.
func (s *Store) serverName() string {
	if s.engine.Server == nil {
		return ""
	}
	return s.engine.Server.Name()
}

// stratumSummary is what the stored rows of one stratum add up to.
type stratumSummary struct {
	units, rows int64
	// total, lightest and heaviest are of the rows' weights.
	total, lightest, heaviest float64
}

func (d *draw) summarizeStrata(ctx context.Context) ([]stratumSummary, error) {
	const query = "SELECT count(DISTINCT %[1]s), count(*), sum(%[2]s), min(%[2]s), max(%[2]s) " +
		"FROM %[3]s GROUP BY %[4]s ORDER BY %[4]s"
	rows, err := d.db.QueryContext(ctx, fmt.Sprintf(query, backend.Ident(design.UnitColumn),
		backend.Ident(design.WeightColumn), d.data, backend.Ident(design.StratumColumn)))
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	var strata []stratumSummary
	for rows.Next() {
		var s stratumSummary
		if err := rows.Scan(&s.units, &s.rows, &s.total, &s.lightest, &s.heaviest); err != nil {
			return nil, err
		}
		strata = append(strata, s)
	}
	return strata, rows.Err()
}

// describeStrata sets the design's strata and its common weight, and the sizes of the sample and the population.
func (d *draw) describeStrata(strata []stratumSummary) {
	const leastTotal = 1e-300 // A declared stratum may have only weights of 0.

	all := stratumSummary{lightest: math.Inf(1)}
	for _, s := range strata {
		d.design.Strata = append(d.design.Strata, design.Stratum{
			First:    all.units,
			Units:    s.units,
			Fraction: float64(s.rows) / max(s.total, leastTotal),
			// Weights of 1 that a user supplies may be relative, so they prove nothing.
			Whole: s.heaviest == 1 && d.spec.Weight == "",
		})

		all.units += s.units
		all.rows += s.rows
		all.total += s.total
		all.lightest = min(all.lightest, s.lightest)
		all.heaviest = max(all.heaviest, s.heaviest)
	}

	d.rows = all.rows
	if all.lightest == all.heaviest {
		d.design.Weight = all.lightest
	}
	if d.spec.Declare {
		d.population = max(int64(math.Round(all.total)), 1)
	}
}

// describeClusters sets the fields of the design that only a cluster sample has.
func (d *draw) describeClusters(ctx context.Context) error {
	keys, err := d.summarizeKeys(ctx)
	if err != nil {
		return err
	}
	d.design.NullKey = keys.hasNull
	if keys.spansStrata { // The same key in two strata is two clusters.
		d.design.Key = slices.Concat(d.strata, d.clusters)
	}

	if !d.spec.Declare {
		d.design.SizeSkew, err = d.sizeSkew(ctx)
		if err != nil {
			return err
		}
	}

	d.design.KeyCollations, err = d.store.keyCollations(ctx, d.frame, d.design.Key)
	if err != nil {
		return err
	}

	d.design.MaxHash = d.reach(keys)
	if d.design.MaxHash != 0 {
		d.design.Hash, err = d.clusterKey.fingerprint(ctx, d.store.engine, d.db)
	}
	return err
}

// keySummary describes the keys of the clusters.
type keySummary struct {
	// hasNull is true if some key in the whole table holds a NULL, and spansStrata if one occurs in several strata.
	hasNull, spansStrata bool
	// greatestHash is that among the sampled keys.
	greatestHash uint64
}

func (d *draw) summarizeKeys(ctx context.Context) (keySummary, error) {
	// Without strata, each key has one row among the units already.
	counted := `(SELECT *, 1 AS "abmq strata" FROM ` + d.narrowUnits() + ")"
	if len(d.strata) > 0 {
		const grouped = `(SELECT %[1]s, count(*) AS "abmq strata" FROM %[2]s GROUP BY %[1]s)`
		counted = fmt.Sprintf(grouped, backend.List(d.clusters), d.narrowUnits())
	}

	const template = `SELECT bool_or(%s), bool_or("abmq strata" > 1), (SELECT max(%s) FROM %s) FROM %s`
	hasNull := eachColumn(d.clusters, "%s IS NULL", " OR ")
	query := fmt.Sprintf(template, hasNull, d.unitHash(), d.data, counted)

	var keys keySummary
	err := duckdb.ScanRow(ctx, d.db, query, &keys.hasNull, &keys.spansStrata, &keys.greatestHash)
	return keys, err
}

// reach returns the hash up to which the sample holds every cluster, or 0 if no one hash tells which it holds.
func (d *draw) reach(keys keySummary) uint64 {
	switch {
	case len(d.strata) > 0, d.spec.Declare:
		return 0
	case d.design.Strata[0].Whole:
		return math.MaxUint64
	}
	return keys.greatestHash
}

// sizeSkew returns the skewness that the sizes of all the table's clusters give an estimate of its rows.
// It tells what no sample can show: that it may have missed a few huge clusters.
func (d *draw) sizeSkew(ctx context.Context) (float64, error) {
	rows, err := d.db.QueryContext(ctx, d.sizeMomentsQuery())
	if err != nil {
		return 0, err
	}
	defer rows.Close()

	var second, third float64
	for _, s := range d.design.Strata {
		var squares, cubes float64
		if rows.Next() {
			if err := rows.Scan(&squares, &cubes); err != nil {
				return 0, err
			}
		}
		if f := s.Fraction; squares > 0 && f < 1 && formula.Finite(cubes) {
			second += squares * (1 - f) / f
			third += cubes * math.Pow((1-f)/f, 1.5) * design.SkewFactor(f)
		}
	}
	rows.Next() // That ends the rows. Closing them early would cancel the query.

	if second > 0 {
		return third / math.Pow(second, 1.5), rows.Err()
	}
	return 0, rows.Err()
}

// sizeMomentsQuery returns the query for two sums in each stratum: of the squares and of the cubes of
// "abmq d", by which a cluster's size "abmq n" differs from the stratum's mean.
//
// The squares also count a spread of a tenth of that mean. Where nearly all clusters have one size, a few that
// have a row more would otherwise pass for huge.
func (d *draw) sizeMomentsQuery() string {
	stratum := `"abmq n" IS NULL` // This is the same for all clusters.
	if len(d.strata) > 0 {
		stratum = backend.List(d.strata)
	}

	// "abmq k" counts the clusters of one size, which leaves few rows for the window.
	const sizes = `(SELECT %[1]s, count(*) AS "abmq k" FROM %[2]s GROUP BY %[1]s)`
	keys := strings.TrimPrefix(backend.List(d.strata)+", "+sizeColumn, ", ")

	const deviations = `(SELECT *, "abmq n" - sum("abmq k" * "abmq n") OVER (PARTITION BY %[1]s)
		/ sum("abmq k") OVER (PARTITION BY %[1]s) AS "abmq d" FROM %[2]s)`
	from := fmt.Sprintf(deviations, stratum, fmt.Sprintf(sizes, keys, d.clusterSizes))

	const query = `SELECT sum("abmq k" * ("abmq d" * "abmq d" + ("abmq n" - "abmq d") * ("abmq n" - "abmq d") / 100)),
		sum("abmq k" * "abmq d" * "abmq d" * "abmq d") FROM %[2]s GROUP BY %[1]s ORDER BY %[1]s`
	return fmt.Sprintf(query, stratum, from)
}
