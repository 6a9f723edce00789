package abmq

import (
	"context"
	"fmt"
	"runtime/debug"

	"github.com/abmq/abmq/backend"
)

// call runs work that only reads the database. It returns soon after ctx ends, and never panics.
func call[T any](ctx context.Context, db *DB, work func() (T, error)) (T, error) {
	return backend.Await(ctx, db.engine, func() (_ T, err error) {
		defer survive(&err)
		return work()
	})
}

// survive turns a panic into an error of no known kind, so that a fault of abmq's does not end the service around it.
func survive(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("a fault in abmq stopped the query: report it, and try the exact method: %v\n%s", cause, debug.Stack())
	}
}
