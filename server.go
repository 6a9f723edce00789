package abmq

import (
	"context"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample"
)

// checkTranslation refuses a query that the database's server, if it has one, cannot answer as DuckDB would.
func (st *statement) checkTranslation(ctx context.Context) error {
	server := st.db.engine.Server
	if server == nil {
		return nil
	}
	if err := st.check(ctx); err != nil {
		return err
	}
	request := backend.Request{Engine: st.db.engine, Args: st.args, User: true}
	if st.custom {
		request.Plan = formula.Plain(st.Root.Query)
	}
	if _, err := server.Translate(ctx, st.sql, request); err != nil {
		return duckdb.WrapError(ctx, err, "")
	}
	for _, t := range st.Root.Tables() {
		if t.Place != algebra.ViewOnServer || slices.Contains(st.resampled, t) {
			continue
		}
		infos, err := st.db.samples.List(ctx)
		if err != nil {
			return err
		}
		if len(st.resampled) > 0 || slices.ContainsFunc(infos, func(info sample.Info) bool { return info.Spec.Declare }) && st.method != Exact {
			return fault.New(fault.ErrUnsupported, "abmq cannot tell whether the server's view %s reads a table that is a sample: "+
				"write out its query, or use the exact method", t.Name)
		}
	}
	return nil
}

// shown returns the SQL that the database runs for a plan, or for the user's own text if that is nil.
func (st *statement) shown(ctx context.Context, q *algebra.Query) (string, error) {
	if server := st.db.engine.Server; server != nil {
		text, err := server.Translate(ctx, st.sql, backend.Request{Engine: st.db.engine, Plan: q, Args: st.args})
		return text, duckdb.WrapError(ctx, err, "")
	}
	text, _ := st.render(q)
	return text, nil
}

// PullSpec says what to copy from another database.
type PullSpec struct {
	// Sample names a sample or synopsis.
	Sample string
	// Tables names small tables to copy whole, so that queries can join them.
	Tables []string
}

// PullSample copies a sample from another database, usually on a server, into this DuckDB file.
// Queries here can use it as they would there, but have no exact answer. A failure leaves nothing behind.
func (db *DB) PullSample(ctx context.Context, from *DB, spec PullSpec) (Sample, error) {
	if from == nil || from == db {
		return Sample{}, fault.New(fault.ErrOption, "a sample is pulled from another database: open that one too")
	}
	db, err := db.present(ctx)
	if err == nil {
		from, err = from.view(ctx)
	}
	whole := make([]*algebra.Table, len(spec.Tables))
	for i := 0; err == nil && i < len(whole); i++ {
		whole[i], err = from.table(ctx, spec.Tables[i])
	}
	if err != nil {
		return Sample{}, err
	}
	info, err := db.samples.Pull(ctx, from.samples, spec.Sample, whole)
	return describeSample(info), err
}

// upload has fill make some tables in memory, and copies them to the server.
func (db *DB) upload(ctx context.Context, names []string, fill func(*DB) error) error {
	local, err := Open(ctx, "")
	if err != nil {
		return err
	}
	defer func() { _ = local.Close() }() // It holds nothing that is still needed.
	if err := fill(local); err != nil {
		return err
	}
	return db.engine.Change(ctx, func(tx backend.Tx) error {
		for _, name := range names {
			t, err := local.engine.Lookup(ctx, []string{name}, nil)
			if err == nil {
				err = sample.Copy(ctx, tx, local.engine, t, "main", name)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
