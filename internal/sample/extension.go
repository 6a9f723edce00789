package sample

import (
	"context"
	"database/sql"
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

// extension is a draw from the rows that were appended to a table, which adds to the sample of its old rows.
//
// A unit's position is its hash, scaled to run from 0 to 1. In each stratum, the old sample holds all old units up to
// some position, its reach. The extension admits the new units up to the same position. The two together are then
// what a draw of as many units from the whole table would give: a simple random sample, with one weight.
//
// So a cluster that was drawn gets its new rows, and one that was not stays out. A stratum that is new, or was taken
// whole, has the reach 1.
type extension struct {
	// draw has the new rows as its frame.
	*draw
	old     Info
	changes []origin.Change
	// grown holds the strata that the table has now, in the order of their values.
	grown []grownStratum
}

// grownStratum is a stratum of the table with its new rows.
type grownStratum struct {
	// old is the stratum in the old sample, and has no units if there was none. oldNumber is its index there.
	old       design.Stratum
	oldNumber sql.NullInt64
	reach     float64
	// size counts all its units in the table, and admitted the new ones within the reach.
	size, admitted int64
}

// errOtherHash is the error of a cluster sample whose keys no longer hash as they did, so that it cannot be extended.
var errOtherHash = fault.New(fault.ErrUnsupported,
	"the sample's clusters were drawn by another hash of their key, so new rows cannot join them: refresh the sample")

func (s *Store) newExtension(ctx context.Context, db duckdb.Querier, old Info, status Status) (*extension, error) {
	population := old.Population + status.Appended
	d := &draw{
		frame:      &frame{table: old.Base, joins: old.Design.Joins, rows: status.changes[0].NewRows},
		spec:       old.Spec,
		store:      s,
		db:         db,
		salt:       fmt.Sprint(" up to ", population),
		population: population,
	}
	if err := d.resolveColumns(ctx); err != nil {
		return nil, err
	}

	x := &extension{draw: d, old: old, changes: status.changes}
	if !d.clustered() {
		return x, nil
	}
	if _, ok := d.clusterKey.canonical(); !ok {
		return nil, errOtherHash
	}
	return x, x.mergeClusters(ctx)
}

// mergeClusters sets clusterSizes to all clusters of the table. It reads the old rows only if the sample has no
// table of their clusters, as before format 3.
func (x *extension) mergeClusters(ctx context.Context) error {
	stored, err := lookup(ctx, x.store.engine, schema, clustersPrefix+x.old.entry.Key)
	if err != nil {
		return err
	}

	columns := x.designColumns()
	oldFrame := frame{table: x.table, joins: x.joins, rows: x.changes[0].OldRows}
	old := oldFrame.groupSizes(columns)
	if stored != nil {
		old = backend.Table(stored)
	}

	if x.store.engine.Server != nil { // Spark cannot group by the columns that the join below computes.
		const grouped = "(SELECT %[1]s, sum(%[2]s)::BIGINT AS %[2]s " +
			"FROM (SELECT %[1]s, %[2]s FROM %[3]s UNION ALL SELECT %[1]s, 1 FROM %[4]s) GROUP BY %[1]s)"
		x.clusterSizes = fmt.Sprintf(grouped, backend.List(columns), sizeColumn, old, x.narrowSQL(columns))
		return nil
	}

	// This hashes only the new clusters, which takes DuckDB under half as long as grouping all of them.
	const merged = "(SELECT %s, coalesce(o.%s, 0) + coalesce(n.%[2]s, 0) AS %[2]s FROM %s o FULL JOIN %s n ON %s)"
	keys := eachColumn(columns, "coalesce(o.%[1]s, n.%[1]s) AS %[1]s", ", ")
	x.clusterSizes = fmt.Sprintf(merged, keys, sizeColumn, old, x.groupSizes(columns), sameValues("o", "n", columns))
	return nil
}

// admit finds the strata with their sizes and reaches, and counts the new units that each admits.
func (x *extension) admit(ctx context.Context) error {
	if err := x.readStrata(ctx); err != nil {
		return err
	}
	if len(x.grown) > maxStrata {
		return x.tooManyStrataError()
	}

	admitted, err := x.countByStratum(ctx, x.admittedUnits(), "count(*)")
	if err != nil {
		return err
	}
	for i := range x.grown {
		x.grown[i].admitted = admitted[i]
	}

	if x.clustered() {
		return x.countClusters(ctx)
	}
	return nil
}

// readStrata sets grown, but for what is admitted. For clusters, the sizes are left to countClusters.
func (x *extension) readStrata(ctx context.Context) error {
	rows, err := x.db.QueryContext(ctx, x.strataQuery())
	if err != nil {
		return err
	}
	defer rows.Close()

	random := x.newRandom()
	for rows.Next() {
		var s grownStratum
		var farthest sql.NullFloat64
		if err := rows.Scan(&s.oldNumber, &farthest, &s.size); err != nil {
			return err
		}

		s.reach = 1
		if s.oldNumber.Valid {
			s.old = x.old.Design.Strata[s.oldNumber.Int64]
			oldSize := math.Round(float64(s.old.Units) * s.old.Weight())
			s.size += int64(oldSize)

			switch drawn := float64(s.old.Units); {
			case s.old.Whole:
			case x.clustered():
				s.reach = farthest.Float64
			default: // The rows' hashes are not stored. The position of the first row not drawn is a Beta.
				s.reach = distuv.Beta{Alpha: drawn + 1, Beta: oldSize - drawn, Src: random}.Rand()
			}
		}
		x.grown = append(x.grown, s)
	}
	return rows.Err()
}

// newRandom returns a source that depends only on the seed, the table's name and its size.
func (x *extension) newRandom() rand.Source {
	name := fnv.New64a()
	_, _ = name.Write([]byte(x.table.Name + x.salt))
	return rand.NewPCG(uint64(x.spec.Seed), name.Sum64())
}

// countClusters sets the sizes of the strata. It also confirms that the present hash is the one that drew the old
// sample: the clusters within the reach must be just those that are sampled or admitted.
func (x *extension) countClusters(ctx context.Context) error {
	all := x.placed(x.clusterSizes)
	sizes, err := x.countByStratum(ctx, all, "count(*)")
	if err != nil {
		return err
	}
	within, err := x.countByStratum(ctx, all, "count(CASE WHEN "+x.isWithinReach()+" THEN 1 END)")
	if err != nil {
		return err
	}

	for i, s := range x.grown {
		if within[i] != s.units() {
			return errOtherHash
		}
		x.grown[i].size = sizes[i]
	}
	return nil
}

// units counts those of the stratum in the extended sample.
func (s grownStratum) units() int64 { return s.old.Units + s.admitted }

// countByStratum returns an aggregate of the rows of each stratum in a subquery that has their places.
func (x *extension) countByStratum(ctx context.Context, from, count string) ([]int64, error) {
	query := fmt.Sprintf("SELECT %[1]s, %[2]s FROM %[3]s GROUP BY %[1]s", placeColumn, count, from)
	rows, err := x.db.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer rows.Close()

	counts := make([]int64, len(x.grown))
	for rows.Next() {
		var place, n int64
		if err := rows.Scan(&place, &n); err != nil {
			return nil, err
		}
		if place > int64(len(counts)) { // On a server, a late row can bring a stratum between two statements.
			return nil, fault.New(fault.ErrData, "%s has changed while it was read: try again", x.table.Name)
		}
		counts[place-1] = n
	}
	return counts, rows.Err()
}

// describeExtended works out the design of the extended sample, whose rows are in data.
func (x *extension) describeExtended(ctx context.Context) error {
	if err := x.describeData(ctx, x.old.Design.Numbered); err != nil {
		return err
	}
	if x.design.Server != "" {
		return nil
	}

	var err error
	x.design.Domains, err = widenDomains(ctx, x.db, x.old.Design, x.changes)
	if err != nil {
		return err
	}
	x.design.MissedPairs = slices.Clone(x.old.Design.MissedPairs)
	return x.recordMissedPairs(ctx, x.frame.rows)
}
