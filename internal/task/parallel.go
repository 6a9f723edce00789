package task

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Parallel does the tasks, unless the context ends first. Each worker gets its own function.
// newWorker is called on the caller's goroutine.
func Parallel(ctx context.Context, tasks int, newWorker func() func(task int)) error {
	var next atomic.Int64
	var group sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), tasks) {
		work := newWorker()
		group.Go(func() {
			for task := int(next.Add(1) - 1); task < tasks && ctx.Err() == nil; task = int(next.Add(1) - 1) {
				work(task)
			}
		})
	}
	group.Wait()
	return ctx.Err()
}
