package cli

import (
	"context"
	"io"
	"os"
	"sync"
	"time"

	"github.com/abmq/abmq"
)

// patience is how long work runs before its progress is shown.
const patience = time.Second

// meter shows the progress of long work: on one line of a terminal, or else as a line now and then.
type meter struct {
	sync.Mutex
	task string
	done float64
}

// showProgress returns a context that reports to out, and the function that ends the display.
func showProgress(ctx context.Context, out *os.File) (context.Context, func()) {
	m, stop, start := &meter{task: "working"}, make(chan struct{}), time.Now()
	terminal := isTerminal(out)
	var showing sync.WaitGroup
	showing.Go(func() {
		for wait, shown := patience, false; ; shown = true {
			select {
			case <-stop:
				if terminal && shown {
					_, _ = io.WriteString(out, "\r\x1b[K")
				}
				return
			case <-time.After(wait):
			}
			end := "\n"
			if wait = 10 * patience; terminal {
				_, _ = io.WriteString(out, "\r\x1b[K")
				wait, end = patience/5, ""
			}
			m.Lock()
			say(out, "%s: %.0f%%, %.0f s%s", m.task, 100*m.done, time.Since(start).Seconds(), end)
			m.Unlock()
		}
	})
	return abmq.WithProgress(ctx, m.set), sync.OnceFunc(func() {
		close(stop)
		showing.Wait()
	})
}

func (m *meter) set(task string, done float64) {
	m.Lock()
	defer m.Unlock()
	m.task, m.done = task, done
}

// watched runs work with its progress on standard error.
func watched[T any](ctx context.Context, work func(context.Context) (T, error)) (T, error) {
	ctx, stop := showProgress(ctx, os.Stderr)
	defer stop()
	return work(ctx)
}
