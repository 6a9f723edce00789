package ingest

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/abmq/abmq/internal/fault"
)

// headSize is the number of bytes from which format and layout are guessed.
const headSize = 256 << 10

// interruptible is a reader that stops when its context ends.
type interruptible struct {
	ctx context.Context
	r   io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.r.Read(p)
}

// read passes the source's content to use. Any error names the user's file.
func (s *source) read(ctx context.Context, use func(io.Reader) error) error {
	f, err := os.Open(s.path)
	if err == nil {
		err = use(interruptible{ctx, f})
		_ = f.Close()
	}
	if _, named := errors.AsType[*fault.Error](err); err == nil || named {
		return err
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok && e.Path == s.path {
		err = e.Err
	}
	return fault.New(fault.ErrData, "cannot read %s: %v", s.name, err)
}

// head returns the first headSize bytes of the source.
func (s *source) head(ctx context.Context) (head string, err error) {
	err = s.read(ctx, func(r io.Reader) error {
		data, err := io.ReadAll(io.LimitReader(r, headSize))
		head = string(data)
		return err
	})
	return head, err
}

// filter writes what convert makes of the source to a temporary file, and
// returns its path. Errors of w need no check: they show when it is flushed.
func (l *loader) filter(ctx context.Context, s *source, convert func(w *bufio.Writer, r io.Reader) error) (path string, err error) {
	err = s.read(ctx, func(r io.Reader) (err error) {
		if l.dir == "" {
			if l.dir, err = os.MkdirTemp("", "abmq-load-"); err != nil {
				return err
			}
		}
		f, err := os.CreateTemp(l.dir, "")
		if err != nil {
			return err
		}
		path = f.Name()
		w := bufio.NewWriterSize(f, 1<<16)
		return cmp.Or(convert(w, r), w.Flush(), f.Close())
	})
	return path, err
}
