package sample

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
)

// describe reads the design off the stored rows.
func (d *draw) describe(ctx context.Context) error {
	d.design = design.Design{Numbered: true, Declared: d.Declare, StratifiedBy: d.strata, Key: d.clusters, Joins: d.joins}
	rows, err := d.tx.QueryContext(ctx, fmt.Sprintf("SELECT count(DISTINCT %s), count(*), sum(%[2]s), min(%[2]s), max(%[2]s) FROM %s GROUP BY %[4]s ORDER BY %[4]s",
		backend.Ident(design.UnitColumn), backend.Ident(design.WeightColumn), d.target(), backend.Ident(design.StratumColumn)))
	if err != nil {
		return err
	}
	defer rows.Close()
	lightest, heaviest, total, units := math.Inf(1), 0.0, 0.0, int64(0)
	for rows.Next() {
		s := design.Stratum{First: units}
		var count int64
		var sum, least, most float64
		if err := rows.Scan(&s.Units, &count, &sum, &least, &most); err != nil {
			return err
		}
		// Weights of 1 that a user supplies may be relative, so they prove nothing.
		s.Fraction, s.Whole = float64(count)/max(sum, 1e-300), most == 1 && d.Weight == ""
		lightest, heaviest, total, units, d.rows = min(lightest, least), max(heaviest, most), total+sum, units+s.Units, d.rows+count
		d.design.Strata = append(d.design.Strata, s)
	}
	if err := rows.Err(); err != nil {
		return err
	}
	if lightest == heaviest {
		d.design.Weight = lightest
	}
	if d.Declare {
		d.population = max(int64(math.Round(total)), 1)
	}
	if len(d.clusters) == 0 {
		return nil
	}
	return d.describeClusters(ctx)
}

func (d *draw) describeClusters(ctx context.Context) error {
	key, both := backend.List(d.clusters), slices.Concat(d.strata, d.clusters)
	var spans bool
	if err := duckdb.ScanRow(ctx, d.tx, fmt.Sprintf(`SELECT bool_or(%s), bool_or("abmq strata" > 1), (SELECT max(%s) FROM %s) FROM
		(SELECT %[4]s, count(*) AS "abmq strata" FROM (SELECT DISTINCT %s FROM %s) GROUP BY %[4]s)`,
		each(d.clusters, "%s IS NULL", " OR "), d.lot(), d.target(), key, backend.List(slices.Compact(slices.Sorted(slices.Values(both)))), d.narrow(both)),
		&d.design.NullKey, &spans, &d.design.Reach); err != nil {
		return err
	}
	if !d.Declare {
		if err := d.measureSkew(ctx, both); err != nil {
			return err
		}
	}
	if spans { // The same key in two strata is two clusters.
		d.design.Key = both
	}
	if len(d.strata) > 0 || d.Declare {
		d.design.Reach = 0
	} else if d.design.Strata[0].Whole {
		d.design.Reach = math.MaxUint64
	}
	return d.describeKey(ctx)
}

// describeKey records how the key was compared and hashed.
func (d *draw) describeKey(ctx context.Context) (err error) {
	d.design.KeyCollations, err = d.store.keyCollations(ctx, d.frame, d.design.Key)
	if err != nil || d.design.Reach == 0 {
		return err
	}

	d.design.Hash, err = d.clusterKey.fingerprint(ctx, d.store.engine, d.tx)
	return err
}

// measureSkew finds what no sample can show: that it may have missed a few huge clusters.
func (d *draw) measureSkew(ctx context.Context, unit []string) error {
	rows, err := d.tx.QueryContext(ctx, fmt.Sprintf(`SELECT sum("abmq d" * "abmq d"), sum("abmq d" * "abmq d" * "abmq d")
		FROM (SELECT *, "abmq n" - avg("abmq n") OVER (PARTITION BY %[3]s) AS "abmq d" FROM (SELECT %[1]s, count(*) AS "abmq n" FROM %[2]s GROUP BY %[1]s))
		GROUP BY %[3]s ORDER BY %[3]s`,
		backend.List(slices.Compact(slices.Sorted(slices.Values(unit)))), d.narrow(unit), cmp.Or(backend.List(d.strata), `"abmq n" IS NULL`)))
	if err != nil {
		return err
	}
	defer rows.Close()
	var second, third float64
	for _, s := range d.design.Strata {
		var squares, cubes float64
		if rows.Next() {
			if err := rows.Scan(&squares, &cubes); err != nil {
				return err
			}
		}
		if f := s.Fraction; squares > 0 && f < 1 && formula.Finite(cubes) {
			second += squares * (1 - f) / f
			third += cubes * math.Pow((1-f)/f, 1.5) * design.SkewFactor(f)
		}
	}
	if rows.Next(); second > 0 { // That ends the rows, which closing early would cancel.
		d.design.SizeSkew = third / math.Pow(second, 1.5)
	}
	return rows.Err()
}
