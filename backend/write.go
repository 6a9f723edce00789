package backend

import (
	"context"
	"database/sql"

	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/fault"
)

// CheckWritable returns an error unless the database can be changed.
func (e *Engine) CheckWritable() error {
	if !e.cfg.Writable {
		return fault.New(fault.ErrOption, "the database is open read-only: open it with the Writable option")
	}
	return nil
}

// Write runs change in one transaction of DuckDB's, and then forgets all that the engine remembers of the tables.
// If change fails, none of it takes effect.
func (e *Engine) Write(ctx context.Context, change func(*sql.Tx) error) error {
	return e.transact(ctx, func(tx LocalTx) error {
		e.files.ChangeRows()
		return change(tx.Tx)
	})
}

// WriteAside is Write, but keeps what KeepOfRows has found. So it must change none of the user's tables.
func (e *Engine) WriteAside(ctx context.Context, change func(*sql.Tx) error) error {
	return e.transact(ctx, func(tx LocalTx) error { return change(tx.Tx) })
}

// Change is WriteAside for DuckDB and a server alike. The methods of its Tx may change the user's tables too.
func (e *Engine) Change(ctx context.Context, work func(Tx) error) error {
	if e.Server == nil {
		return e.transact(ctx, func(tx LocalTx) error { return work(tx) })
	}

	e.writing.Lock()
	defer e.writing.Unlock()
	defer e.forget()

	e.files.BeginWrite()
	defer e.files.EndWrite()
	e.files.ChangeRows() // On a server, this is also how the user's own tables are replaced.

	return duckdb.WrapError(ctx, e.Server.Change(ctx, e, work), "")
}

// transact runs change in a transaction of DuckDB's, one at a time.
func (e *Engine) transact(ctx context.Context, change func(LocalTx) error) error {
	e.writing.Lock()
	defer e.writing.Unlock()
	defer e.forget()

	e.files.BeginWrite()
	defer e.files.EndWrite()

	conn, err := e.DB.Conn(ctx)
	if err != nil {
		return duckdb.WrapError(ctx, err, "")
	}
	defer conn.Close()

	tx, err := conn.BeginTx(ctx, nil)
	if err != nil {
		return duckdb.WrapError(ctx, err, "")
	}
	defer func() { _ = tx.Rollback() }() // The cause matters, not whether the transaction had already ended.

	if err := change(LocalTx{Tx: tx, conn: conn, engine: e}); err != nil {
		return duckdb.WrapError(ctx, err, "")
	}
	return duckdb.WrapError(ctx, tx.Commit(), "")
}

// checkpoint moves what the write-ahead log holds into the database's file.
func (e *Engine) checkpoint() {
	_, _ = e.DB.Exec("CHECKPOINT " + Ident(e.Database)) // If it fails, the log stays and nothing is lost.
}
