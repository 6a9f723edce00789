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

const (
	// headSize is the number of bytes from which format and layout are guessed.
	headSize = 256 << 10
	// writeBufferSize is that of a temporary file.
	writeBufferSize = 64 << 10
)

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
	if err != nil {
		return s.readError(err)
	}
	defer func() { _ = f.Close() }() // It is only read.

	if err := use(interruptible{ctx, f}); err != nil {
		return s.readError(err)
	}
	return nil
}

// readError words an error for the user, who knows nothing of a temporary copy. One of abmq's own stays as it is.
func (s *source) readError(err error) error {
	if _, own := errors.AsType[*fault.Error](err); own {
		return err
	}

	if ofPath, ok := errors.AsType[*fs.PathError](err); ok && ofPath.Path == s.path {
		err = ofPath.Err
	}
	return dataError("cannot read %s: %v", s.name, err)
}

// head returns the first headSize bytes of the source.
func (s *source) head(ctx context.Context) (string, error) {
	var data []byte
	err := s.read(ctx, func(r io.Reader) (err error) {
		data, err = io.ReadAll(io.LimitReader(r, headSize))
		return err
	})
	return string(data), err
}

// converter writes what it makes of a file. It need not check the errors of w, which show when that is flushed.
type converter func(w *bufio.Writer, r io.Reader) error

func copyAll(w *bufio.Writer, r io.Reader) error {
	_, err := io.Copy(w, r)
	return err
}

// writeCopy writes what convert makes of the source to a temporary file, and returns its path.
func (l *loader) writeCopy(ctx context.Context, s *source, convert converter) (string, error) {
	var path string
	err := s.read(ctx, func(r io.Reader) error {
		f, err := l.createTemporaryFile()
		if err != nil {
			return err
		}
		path = f.Name()

		w := bufio.NewWriterSize(f, writeBufferSize)
		convertErr := convert(w, r)
		flushErr := w.Flush()
		return cmp.Or(convertErr, flushErr, f.Close())
	})
	return path, err
}

// replaceFile is writeCopy, and points the source at the copy.
func (l *loader) replaceFile(ctx context.Context, s *source, convert converter) error {
	path, err := l.writeCopy(ctx, s, convert)
	if err != nil {
		return err
	}
	s.path = path
	return nil
}

func (l *loader) createTemporaryFile() (*os.File, error) {
	if l.dir == "" {
		dir, err := os.MkdirTemp("", "abmq-load-")
		if err != nil {
			return nil, err
		}
		l.dir = dir
	}
	return os.CreateTemp(l.dir, "")
}

func (l *loader) removeTemporaryFiles() {
	if l.dir != "" {
		_ = os.RemoveAll(l.dir) // The load does not fail for what is left behind.
	}
}
