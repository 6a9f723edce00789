package sample

import (
	"context"
	"database/sql"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// Supposing returns a store that lists these samples in the place of the stored ones.
func (s *Store) Supposing(samples []Info) *Store {
	supposed := *s
	supposed.supposed = append([]Info{}, samples...)
	return &supposed
}

// NameOn returns the name that Create would give the sample of a table.
func (spec Spec) NameOn(t *algebra.Table) string {
	if spec.Name != "" {
		return spec.Name
	}
	return spec.defaultName(t)
}

// Trial is a sample that is drawn only to be tried. Its rows are in the session's memory, and no catalog lists it.
type Trial struct {
	Info
	tx *trialTx
}

// trials numbers those of the process, so that their tables have different names.
var trials atomic.Int64

// CanTry reports whether DrawTrial works. A server and a wrapped database have no memory in which to keep the rows.
func (s *Store) CanTry() bool { return s.engine.Server == nil && s.engine.Session != "" }

// DrawTrial draws the very rows that Create would store, and writes nothing to the database. The caller must Drop it.
func (s *Store) DrawTrial(ctx context.Context, t *algebra.Table, spec Spec) (*Trial, error) {
	trial := &Trial{tx: &trialTx{engine: s.engine}}

	var err error
	trial.Info, err = s.drawInto(ctx, trial.tx, t, spec)
	if err != nil {
		trial.Drop(ctx)
		return nil, duckdb.WrapError(ctx, err, "")
	}
	return trial, nil
}

func (s *Store) drawInto(ctx context.Context, tx *trialTx, t *algebra.Table, spec Spec) (Info, error) {
	if err := s.CheckTable(ctx, t); err != nil {
		return Info{}, err
	}
	d, err := s.newDraw(ctx, tx, t, spec)
	if err != nil {
		return Info{}, err
	}
	d.entryKey = "trial_" + strconv.FormatInt(trials.Add(1), 10)
	if err := d.run(ctx); err != nil {
		return Info{}, err
	}

	data := &algebra.Table{Database: d.database(), Schema: schema, Name: dataPrefix + d.entryKey}
	data.Columns, err = s.engine.Describe(ctx, "FROM "+backend.Table(data))

	d.design.Table, d.design.Base, d.design.Seed = data, t, spec.Seed
	return Info{
		Name:       spec.NameOn(t),
		Base:       t,
		BaseName:   t.Name,
		Rows:       d.rows,
		Scanned:    d.rows,
		Population: d.population,
		Spec:       spec,
		Design:     &d.design,
	}, err
}

// Drop frees the trial's memory.
func (t *Trial) Drop(ctx context.Context) {
	for _, table := range t.tx.tables { // It fails only once the database is closed, and the table gone.
		_, _ = t.tx.engine.DB.ExecContext(context.WithoutCancel(ctx), "DROP TABLE IF EXISTS "+table)
	}
}

// database returns the name of the one in which the draw makes its tables.
func (d *draw) database() string {
	if _, isTrial := d.tx.(*trialTx); isTrial {
		return d.store.engine.Session
	}
	return d.store.engine.Database
}

// trialTx makes a draw's tables in the session's database.
type trialTx struct {
	// Tx is nil. A draw of a sample that is no scramble calls only the methods below.
	backend.Tx
	engine *backend.Engine
	// tables holds the quoted names of those that it has made.
	tables []string
}

// QueryContext implements backend.Tx.
func (tx *trialTx) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return tx.engine.DB.QueryContext(ctx, query, args...)
}

// Create implements backend.Tx.
func (tx *trialTx) Create(ctx context.Context, schema, name, query string, args ...any) error {
	creatingSchema.Lock()
	_, err := tx.engine.DB.ExecContext(ctx, "CREATE SCHEMA IF NOT EXISTS "+backend.Ident(tx.engine.Session, schema))
	creatingSchema.Unlock()
	if err != nil {
		return err
	}

	table := backend.Ident(tx.engine.Session, schema, name)
	tx.tables = append(tx.tables, table)
	_, err = tx.engine.DB.ExecContext(ctx, "CREATE TABLE "+table+" AS "+query, args...)
	return err
}

// creatingSchema keeps two trials from making the same schema at once, which DuckDB takes for a conflict.
var creatingSchema sync.Mutex

// CheckTable returns an error if a table or view cannot be sampled.
func (s *Store) CheckTable(ctx context.Context, t *algebra.Table) error {
	if err := s.checkTable(t); err != nil {
		return err
	}
	return s.checkView(ctx, t)
}
