package cli

import (
	"context"
	"io"
	"os"
	"sync"
	"time"

	"github.com/abmq/abmq"
)

const (
	// progressDelay is how long work runs before its progress is shown.
	progressDelay = time.Second
	// terminalPeriod is the time between two updates of the line on a terminal.
	terminalPeriod = 200 * time.Millisecond
	// logPeriod is the time between two lines anywhere else.
	logPeriod = 10 * time.Second
)

// withProgress runs work with its progress on standard error.
func withProgress[T any](ctx context.Context, work func(context.Context) (T, error)) (T, error) {
	ctx, stop := showProgress(ctx, os.Stderr)
	defer stop()

	return work(ctx)
}

// showProgress returns a context that reports to out, and the function that ends the display.
func showProgress(ctx context.Context, out *os.File) (context.Context, func()) {
	m := &meter{out: out, onTerminal: isTerminal(out), start: time.Now(), task: "working"}

	stop := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() { m.showUntil(stop) })

	return abmq.WithProgress(ctx, m.set), sync.OnceFunc(func() {
		close(stop)
		showing.Wait()
	})
}

// meter shows the progress of long work: on one line of a terminal, or else as a line now and then.
type meter struct {
	out        *os.File
	onTerminal bool
	start      time.Time

	mu   sync.Mutex // It protects task and done.
	task string
	done float64
}

func (m *meter) set(task string, done float64) {
	m.mu.Lock()
	defer m.mu.Unlock()

	m.task = task
	m.done = done
}

func (m *meter) showUntil(stop <-chan struct{}) {
	select {
	case <-stop:
		return
	case <-time.After(progressDelay):
	}

	period, lineEnd := logPeriod, "\n"
	if m.onTerminal {
		period, lineEnd = terminalPeriod, ""
	}

	defer m.erase()
	for {
		m.erase()
		m.print(lineEnd)

		select {
		case <-stop:
			return
		case <-time.After(period):
		}
	}
}

func (m *meter) print(lineEnd string) {
	m.mu.Lock()
	defer m.mu.Unlock()

	printf(m.out, "%s: %.0f%%, %.0f s%s", m.task, 100*m.done, time.Since(m.start).Seconds(), lineEnd)
}

// erase clears the current line of a terminal.
func (m *meter) erase() {
	if m.onTerminal {
		_, _ = io.WriteString(m.out, "\r\x1b[K")
	}
}
