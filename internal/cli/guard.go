package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"
)

// The time that a command has to stop and clean up before the process ends without it.
const (
	readGrace = time.Second
	// writeGrace also serves a query on a server, which has to be told.
	writeGrace = 5 * time.Second
	// serverWriteGrace lets a server without transactions undo a change.
	serverWriteGrace = 70 * time.Second
)

var errInterrupted = errors.New("interrupted")

// guard stops the current work at a signal or a limit, and ends the process if the work does not stop.
type guard struct {
	mu sync.Mutex
	// cancel stops the current work: the command, or a statement of the shell.
	cancel context.CancelCauseFunc
	// interrupted is true once that work has had a signal.
	interrupted bool
	// grace is how long it has to stop.
	grace time.Duration
	// restoreTerminal, if set, puts the terminal back before the process ends.
	restoreTerminal func()
}

type guardKey struct{}

// startGuard returns the context of a command. A signal cancels it, and a second one ends the process.
func startGuard() (context.Context, func()) {
	g := &guard{grace: readGrace}
	ctx := context.WithValue(context.Background(), guardKey{}, g)
	ctx, cancel := context.WithCancelCause(ctx)
	g.cancel = cancel

	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		for range signals {
			g.interrupt()
		}
	}()

	release := g.enforce(ctx)
	return ctx, func() {
		release()
		signal.Stop(signals)
		close(signals)
	}
}

// guardOf returns the guard of a context that derives from startGuard.
func guardOf(ctx context.Context) *guard { return ctx.Value(guardKey{}).(*guard) }

// update reads or changes the guard's fields under its lock.
func (g *guard) update(change func()) {
	g.mu.Lock()
	defer g.mu.Unlock()

	change()
}

// interrupt handles a signal. The first stops the current work, and the second ends the process.
func (g *guard) interrupt() {
	again := false
	g.update(func() {
		again = g.interrupted
		g.interrupted = true
	})

	if again {
		g.exit(errInterrupted)
	}
	g.stop(errInterrupted)
}

// stop cancels the current work.
func (g *guard) stop(cause error) { g.update(func() { g.cancel(cause) }) }

// focus returns the context of a part of the command. Until leave is called, signals and limits stop only that part.
func (g *guard) focus(ctx context.Context) (_ context.Context, leave func()) {
	g.mu.Lock()
	defer g.mu.Unlock()

	outer := g.cancel
	ctx, cancel := context.WithCancelCause(ctx)
	g.cancel = cancel
	g.interrupted = false

	return ctx, func() {
		g.update(func() {
			g.cancel = outer
			g.interrupted = false
		})
		cancel(nil)
	}
}

// enforce ends the process if ctx ends, and release is not called within the grace period.
func (g *guard) enforce(ctx context.Context) (release func()) {
	released := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		var grace time.Duration
		g.update(func() { grace = g.grace })

		select {
		case <-released:
		case <-time.After(grace):
			g.exit(context.Cause(ctx))
		}
	})

	return func() {
		stop()
		close(released)
	}
}

// exit ends the process at once. DuckDB recovers from that as from a crash.
func (g *guard) exit(cause error) {
	const timeForMessage = 50 * time.Millisecond

	status := exitFailure
	if errors.Is(cause, errInterrupted) {
		status = exitInterrupted
	}
	time.AfterFunc(timeForMessage, func() { os.Exit(status) }) // Standard error may be a full pipe.

	g.mu.Lock() // It is never unlocked, so that the message is written once.
	if g.restoreTerminal != nil {
		g.restoreTerminal()
	}
	printf(os.Stderr, "abmq: %v\n", cause)
	os.Exit(status)
}

// withCause replaces the error of work that was stopped by the reason for stopping it.
func withCause(ctx context.Context, err error) error {
	if err == nil || ctx.Err() == nil {
		return err
	}
	return context.Cause(ctx)
}
