package task

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// Parallel does the tasks, unless the context ends first. Each worker gets its own function.
// newWorker is called on the caller's goroutine, and a worker's panic is raised there.
func Parallel(ctx context.Context, tasks int, newWorker func() func(task int)) error {
	var next atomic.Int64
	var group sync.WaitGroup
	var panicked atomic.Pointer[string]
	for range min(runtime.GOMAXPROCS(0), tasks) {
		work := newWorker()
		group.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					panicked.Store(new(fmt.Sprintf("%v\n%s", cause, debug.Stack())))
				}
			}()
			for task := int(next.Add(1) - 1); task < tasks && ctx.Err() == nil; task = int(next.Add(1) - 1) {
				work(task)
			}
		})
	}
	group.Wait()

	if cause := panicked.Load(); cause != nil {
		panic(*cause)
	}
	return ctx.Err()
}
