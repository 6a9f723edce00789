package backend

import "context"

// Keep is Remember for a fact that later processes can use too, as long as nothing is written to the database file.
// The fact must survive a trip through JSON, and depend on nothing but the key and the content of that file.
func Keep[T any](ctx context.Context, e *Engine, key string, find func() (T, error)) (T, error) {
	return Remember(ctx, e, key, find)
}
