package backend

import (
	"context"
	"sync"
	"time"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/task"
)

// The time that a call has to stop after its context has ended. A server has to be told first.
const (
	localGrace  = 200 * time.Millisecond
	serverGrace = 2 * time.Second
)

// Await runs work that only reads the database, and returns soon after ctx ends. DuckDB cannot be
// interrupted while it parses or plans a statement, so the work may outlast the call.
func Await[T any](ctx context.Context, e *Engine, work func() (T, error)) (T, error) {
	grace := localGrace
	if e.Server != nil {
		grace = serverGrace
	}

	if err := e.calls.enter(); err != nil {
		var none T
		return none, err
	}
	return task.Await(ctx, grace, func() (T, error) {
		defer e.calls.leave()
		return work()
	})
}

// calls counts the work under Await, so that closing the database neither waits for it nor frees what it uses.
type calls struct {
	mu      sync.Mutex
	running int
	// postponed is what the last call to leave has to do, if anything.
	postponed func() error
}

func (c *calls) enter() error {
	c.mu.Lock()
	defer c.mu.Unlock()

	if c.postponed != nil {
		return fault.New(fault.ErrData, "the database is closed: open it again")
	}

	c.running++
	return nil
}

func (c *calls) leave() {
	c.mu.Lock()
	defer c.mu.Unlock()

	c.running--
	if c.running == 0 && c.postponed != nil {
		_ = c.postponed() // No one is left to tell.
		c.postponed = nil
	}
}

// whenIdle runs finish now if no call is running, and else leaves it to the last of them.
func (c *calls) whenIdle(finish func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()

	if c.running > 0 {
		c.postponed = finish
		return nil
	}
	return finish()
}
