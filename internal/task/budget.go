package task

import (
	"context"
	"math"

	"github.com/abmq/abmq/internal/fault"
)

type memoryKey struct{}

// WithMemory returns a context whose work may hold so many bytes.
func WithMemory(ctx context.Context, bytes int64) context.Context {
	return context.WithValue(ctx, memoryKey{}, bytes)
}

// Fit returns how many things of this size fit in the context's budget, up to most.
func Fit(ctx context.Context, size, most int64) int64 {
	bytes, ok := ctx.Value(memoryKey{}).(int64)
	if !ok {
		bytes = math.MaxInt64
	}
	return min(bytes/max(size, 1), most)
}

// OverBudget is the error for things that do not fit. It lets Auto try another method.
func OverBudget(things string, most int64, remedy string) error {
	return fault.TooLarge("more than %d %s are too many for the memory that they may take: %s", most, things, remedy)
}
