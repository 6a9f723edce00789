// Package progress lets long work tell whoever holds its context how far it has come.
package progress

import "context"

// Func hears of a task, and the share of the whole work that is done. It may be called concurrently.
type Func func(task string, done float64)

type key struct{}

// With returns a context whose work reports to f.
func With(ctx context.Context, f Func) context.Context { return context.WithValue(ctx, key{}, f) }

// Report tells the context's listener, if it has one and has not ended.
func Report(ctx context.Context, task string, done float64) {
	if f, _ := ctx.Value(key{}).(Func); f != nil && ctx.Err() == nil {
		f(task, done)
	}
}
