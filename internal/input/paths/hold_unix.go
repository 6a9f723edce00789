//go:build unix

package paths

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"sync"
	"syscall"
)

// descriptor is an open file that may be a database.
//
// DuckDB keeps other processes out by a POSIX lock, and a process loses that lock when it closes any descriptor of
// the file. So a descriptor stays open for as long as DuckDB may have the file open too.
type descriptor struct {
	file *os.File
	info os.FileInfo
	// names are the resolved paths by which it was held.
	names []string
	holds int
}

var descriptors struct {
	sync.Mutex
	open []*descriptor
}

// Hold makes it safe to read a file while DuckDB has it locked. Call it before DuckDB opens the file, and release
// after DuckDB has closed it. It does nothing if the file cannot be opened.
func Hold(path string) (release func()) {
	d, err := acquire(path)
	if err != nil {
		return func() {}
	}
	return sync.OnceFunc(d.release)
}

// ReadStart fills buffer from the start of a file, without losing this process's lock on it.
func ReadStart(path string, buffer []byte) error {
	d, err := acquire(path)
	if err != nil {
		return err
	}
	defer d.release()

	_, err = d.file.ReadAt(buffer, 0)
	return err
}

// Replaced reports whether another file has taken the place of one that is held. DuckDB goes on with the old one,
// also for those who open the path later. If DuckDB only reads the file, any write to it counts, such as that of cp.
func Replaced(path string, readOnly bool) bool {
	name := Resolve(path)
	info, err := os.Stat(path)
	if err != nil {
		return true
	}

	descriptors.Lock()
	defer descriptors.Unlock()
	return slices.ContainsFunc(descriptors.open, func(d *descriptor) bool {
		written := d.info.Size() != info.Size() || !d.info.ModTime().Equal(info.ModTime())
		return slices.Contains(d.names, name) && (!os.SameFile(d.info, info) || (readOnly && written))
	})
}

func acquire(path string) (*descriptor, error) {
	name := Resolve(path)

	descriptors.Lock()
	defer descriptors.Unlock()
	d, err := findOrOpen(path)
	if err != nil {
		return nil, err
	}

	d.holds++
	if !slices.Contains(d.names, name) {
		d.names = append(d.names, name)
	}
	return d, nil
}

func findOrOpen(path string) (*descriptor, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() { // Opening a pipe would block.
		return nil, os.ErrInvalid
	}
	for _, d := range descriptors.open {
		if os.SameFile(d.info, info) {
			return d, nil
		}
	}

	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err = file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}

	d := &descriptor{file: file, info: info}
	descriptors.open = append(descriptors.open, d)
	return d, nil
}

// release ends one hold. After the last, it closes this descriptor and any earlier one, if that has become safe.
func (d *descriptor) release() {
	descriptors.Lock()
	defer descriptors.Unlock()

	d.holds--
	if d.holds > 0 {
		return
	}

	descriptors.open = slices.DeleteFunc(descriptors.open, func(d *descriptor) bool {
		if d.holds > 0 || d.hasTwin() {
			return false
		}
		_ = d.file.Close() // It was only read.
		return true
	})
}

// hasTwin reports whether the process has another descriptor of the file, as it does if the program has opened the
// database through DuckDB's driver itself.
func (d *descriptor) hasTwin() bool {
	folder, err := os.Open("/dev/fd")
	if err != nil {
		return false
	}
	defer func() { _ = folder.Close() }()

	numbers, _ := folder.Readdirnames(0) // Those before an error are still of use.
	own := d.info.Sys().(*syscall.Stat_t)
	return slices.ContainsFunc(numbers, func(number string) bool {
		fd, err := strconv.Atoi(number)
		if err != nil || fd == int(d.file.Fd()) {
			return false
		}

		var other syscall.Stat_t
		return syscall.Fstat(fd, &other) == nil && other.Dev == own.Dev && other.Ino == own.Ino
	})
}
