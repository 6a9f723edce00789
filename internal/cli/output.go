package cli

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/paths"
)

// newFileMode is the mode of an output that did not exist.
const newFileMode = 0o644

// output is the value of -o: the file that takes a command's result, or "" for standard output.
type output string

// check returns an error if the result could not be written, or would take the
// place of a database or a source. A command calls it before it starts to work.
func (o output) check(sources []source) error {
	if o == "" {
		return nil
	}

	path := string(o)
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist): // A new file may still be the log of a database.
	case err != nil:
		return o.writeError(err)
	case info.IsDir():
		return fault.New(fault.ErrData, "cannot write %s: it is a folder; name a file", path)
	case !info.Mode().IsRegular(): // A device or a pipe holds nothing to lose.
		return nil
	}

	if err := checkUnread("-o", path, sources); err != nil {
		return err
	}
	if err := checkOutsideDatabases("-o", path); err != nil {
		return err
	}
	if o.stream() != nil {
		return nil
	}
	return o.writeError(checkReplaceable(paths.Resolve(path)))
}

// replacesFile reports whether a file would be lost to the result.
func (o output) replacesFile() bool {
	info, err := os.Stat(string(o))
	return err == nil && info.Mode().IsRegular()
}

// is reports whether the output is this open file.
func (o output) is(f *os.File) bool {
	own, ownErr := os.Stat(string(o))
	open, openErr := f.Stat()
	return ownErr == nil && openErr == nil && os.SameFile(own, open)
}

// stream returns standard output or standard error if that is where the output
// leads, as /dev/stdout does. The file behind it may be open for appending.
func (o output) stream() io.Writer {
	switch {
	case o == "" || o.is(os.Stdout):
		return stdout
	case o.is(os.Stderr):
		return os.Stderr
	}
	return nil
}

// write stores the result. A link stays a link, and its target is replaced.
func (o output) write(data []byte) error {
	if stream := o.stream(); stream != nil {
		_, err := stream.Write(data)
		return err
	}

	path := string(o)
	info, err := os.Stat(path)
	switch {
	case err != nil:
		err = replaceFile(paths.Resolve(path), data, newFileMode)
	case info.Mode().IsRegular():
		err = replaceFile(paths.Resolve(path), data, info.Mode())
	default:
		err = os.WriteFile(path, data, newFileMode)
	}
	return o.writeError(err)
}

// writeError turns an error of the file system, if there is one, into a message for the user.
func (o output) writeError(err error) error {
	if err == nil {
		return nil
	}
	return fault.New(fault.ErrData, "cannot write %s: %v; give -o another file", o, withoutPath(err))
}

// checkReplaceable returns an error unless the file, if there is one, and its folder can be written.
func checkReplaceable(path string) error {
	existing, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err == nil {
		err = existing.Close()
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}

	trial, err := createBeside(path)
	if err != nil {
		return err
	}
	return cmp.Or(trial.Close(), os.Remove(trial.Name()))
}

// replaceFile writes a regular file in one step, so that it is never half written.
func replaceFile(path string, data []byte, mode fs.FileMode) error {
	f, err := createBeside(path)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(f.Name()) }()

	_, err = f.Write(data)
	if err := cmp.Or(err, f.Chmod(mode), f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

// createBeside creates a temporary file in the folder of a path.
func createBeside(path string) (*os.File, error) {
	folder, _ := filepath.Split(path)
	return os.CreateTemp(cmp.Or(folder, "."), ".abmq-")
}
