package sample

import (
	"context"
	"fmt"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/sample/origin"
)

// draw is one sample while it is made.
//
// Each unit gets a hash that depends on the seed, and those with the least hashes are taken. So neither the threads
// nor the order in which they read the rows can sway the draw, and equal seeds give equal rows.
type draw struct {
	*frame
	spec  Spec
	store *Store
	// db runs its queries. It is tx, if the sample is to be stored.
	db duckdb.Querier
	tx backend.Tx
	// entryKey is the Key of the sample's entry.
	entryKey string
	// salt tells the hashes of rows from those of an earlier draw with the same seed.
	salt string
	// collates is true if the database compares some text under a collation.
	collates bool

	// strata and clusters are the frame's names for the columns in spec.Stratify and spec.Cluster.
	strata, clusters []string
	clusterKey       clusterKey
	// clusterSizes is a table or subquery of all clusters: their designColumns, and their rows in sizeColumn.
	clusterSizes string

	// data, design and rows are the results of the draw. data is the table or subquery of the sampled rows.
	data   string
	design design.Design
	rows   int64
	// population counts the table's rows. For a declared sample, describeData replaces it by the sum of the weights.
	population int64
}

func (s *Store) newDraw(ctx context.Context, tx backend.Tx, t *algebra.Table, spec Spec) (*draw, error) {
	collates, err := s.engine.Collates(ctx)
	if err != nil {
		return nil, err
	}
	population, err := s.engine.Rows(ctx, t)
	if err != nil {
		return nil, err
	}
	if population < fewestUnits {
		return nil, fault.New(fault.ErrData, "table %s has %d rows, too few for a sample: load its data first",
			t.Name, population)
	}
	f, err := s.newFrame(ctx, t, spec.Join)
	if err != nil {
		return nil, err
	}

	return &draw{
		frame:      f,
		spec:       spec,
		store:      s,
		db:         tx,
		tx:         tx,
		entryKey:   s.catalog.newKey(spec.Name),
		collates:   collates,
		population: population,
	}, nil
}

// keepTo makes the draw agree with the recorded state of its table, while others may append to it.
//
// Any other write after that record makes the sample stale. So the draw must not see the table as it was earlier:
// its transaction, whose first statement fixes a snapshot, runs none before the record.
func (d *draw) keepTo(state origin.State) {
	d.population = state.Rows
	if state.AppendKey != "" {
		d.frame.rows = origin.RowsUpTo(d.store.engine, d.table, state)
	}
}

// run stores the sample's rows, and sets its design.
func (d *draw) run(ctx context.Context) error {
	if err := d.resolveColumns(ctx); err != nil {
		return err
	}
	if err := d.storeRows(ctx); err != nil {
		return err
	}

	holdsAllRows := d.spec.Declare || d.spec.Scramble
	if d.store.engine.Server != nil || holdsAllRows {
		return nil
	}
	if err := d.recordDomains(ctx); err != nil {
		return err
	}
	return d.recordMissedPairs(ctx, backend.Table(d.table))
}

func (d *draw) resolveColumns(ctx context.Context) (err error) {
	d.strata, err = d.resolve(d.spec.Stratify)
	if err != nil {
		return err
	}
	d.clusters, err = d.resolve(d.spec.Cluster)
	if err != nil {
		return err
	}
	d.clusterKey, err = d.store.newClusterKey(ctx, d.frame, d.clusters)
	return err
}

// storeRows picks the simplest of the three layouts that the sample allows.
func (d *draw) storeRows(ctx context.Context) error {
	if d.spec.Scramble {
		return d.storeScramble(ctx)
	}

	uniform := len(d.strata) == 0 && !d.clustered() && len(d.joins) == 0 && !d.spec.Declare
	numbered := !uniform || d.table.Place != algebra.InDuckDB

	store := d.storeUniform
	if numbered {
		store = d.storeNumbered
	}
	if err := store(ctx); err != nil {
		return err
	}
	return d.describeData(ctx, numbered)
}

// storeUniform stores a simple random sample with the table's own columns and no others.
func (d *draw) storeUniform(ctx context.Context) error {
	n, err := d.spec.unitsToDraw(d.table, d.population, d.population)
	if err != nil {
		return err
	}
	return d.createData(ctx, d.uniformRows(n))
}

// uniformRows returns the query for the n rows with the least hashes.
func (d *draw) uniformRows(n int64) string {
	const query = `SELECT * EXCLUDE (%[1]s) FROM %[2]s WHERE %[1]s IN
		(SELECT %[1]s FROM %[2]s ORDER BY %[3]s, %[1]s LIMIT %[4]d) ORDER BY %[1]s`
	return fmt.Sprintf(query, rowColumn, d.sql(), d.unitHash(), n)
}

func (d *draw) clustered() bool { return len(d.clusters) > 0 }

// unitHash returns the expression of a unit's hash. That of a row is salted by its table's name,
// so that samples of two tables are independent.
func (d *draw) unitHash() string {
	if d.clustered() {
		return d.clusterKey.hash(d.spec.Seed)
	}
	return saltedHash(rowColumn, fmt.Sprintf("%d %s%s", d.spec.Seed, strings.ToLower(d.table.Name), d.salt))
}

// createData makes the table of the sampled rows from a query.
func (d *draw) createData(ctx context.Context, query string, args ...any) error {
	d.data = backend.Ident(d.database(), schema, dataPrefix+d.entryKey)
	return d.tx.Create(ctx, schema, dataPrefix+d.entryKey, query, args...)
}

// storeClusters makes a table of clusterSizes, by which new rows can later be told to start a cluster or to add to
// one. It does nothing for a sample that will never follow new rows.
func (d *draw) storeClusters(ctx context.Context) error {
	followsNewRows := !d.spec.Declare && (d.store.engine.Server == nil || d.spec.AppendKey != "")
	if !d.clustered() || !followsNewRows {
		return nil
	}

	sorted := fmt.Sprintf("SELECT * FROM %s ORDER BY %s", d.clusterSizes, backend.List(d.designColumns()))
	d.clusterSizes = backend.Ident(d.database(), schema, clustersPrefix+d.entryKey)
	return d.tx.Create(ctx, schema, clustersPrefix+d.entryKey, sorted)
}
