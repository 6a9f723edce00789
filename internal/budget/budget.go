// Package budget carries the memory limit to the work that Go does beside the engine.
package budget

import (
	"context"
	"math"

	"github.com/abmq/abmq/internal/fault"
)

type key struct{}

// With returns a context whose work may hold so many bytes.
func With(ctx context.Context, bytes int64) context.Context {
	return context.WithValue(ctx, key{}, bytes)
}

// Fit returns how many things of this size fit in the context's budget, up to most.
func Fit(ctx context.Context, size, most int64) int64 {
	bytes, ok := ctx.Value(key{}).(int64)
	if !ok {
		bytes = math.MaxInt64
	}
	return min(bytes/max(size, 1), most)
}

// Exceeded is the error for things that do not fit. Like any refusal, it lets Auto try another method.
func Exceeded(things string, most int64, remedy string) error {
	return fault.New(fault.ErrUnsupported, "more than %d %s are too many for the memory that they may take: %s", most, things, remedy)
}
