package abmq

import (
	"context"
	"iter"

	"github.com/abmq/abmq/internal/exec"
)

// Query answers one SELECT. Without Resample or WithSample it takes the stored
// sample that suits the query, and if none does, it answers exactly and says why.
// It returns soon after ctx ends, even while DuckDB plans a statement.
func (db *DB) Query(ctx context.Context, sql string, opts ...Option) (*Result, error) {
	res, err := exec.Query(ctx, db.request(sql, opts))
	if err != nil {
		return nil, err
	}
	return exportResult(res), nil
}

// Stream answers by the Guaranteed method, and yields the bounds after each round.
// They hold in all results together, so the caller may stop at any. The last is Settled, or an error.
func (db *DB) Stream(ctx context.Context, sql string, opts ...Option) iter.Seq2[*Result, error] {
	return func(yield func(*Result, error) bool) {
		for res, err := range exec.Stream(ctx, db.request(sql, opts)) {
			if err != nil {
				yield(nil, err)
				return
			}
			if !yield(exportResult(res), nil) {
				return
			}
		}
	}
}

func (db *DB) request(sql string, opts []Option) exec.Request {
	return exec.Request{DB: db.database, SQL: sql, Settings: newSettings(opts)}
}
