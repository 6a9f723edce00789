package task

import "context"

// ProgressFunc hears of a task, and the share of the whole work that is done. It may be called concurrently.
type ProgressFunc func(task string, done float64)

type progressKey struct{}

// WithProgress returns a context whose work reports to f.
func WithProgress(ctx context.Context, f ProgressFunc) context.Context {
	return context.WithValue(ctx, progressKey{}, f)
}

// Progress tells the context's listener, if it has one and has not ended.
func Progress(ctx context.Context, task string, done float64) {
	if f, _ := ctx.Value(progressKey{}).(ProgressFunc); f != nil && ctx.Err() == nil {
		f(task, done)
	}
}
