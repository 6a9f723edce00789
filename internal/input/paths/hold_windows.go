package paths

import "os"

// Hold does nothing on Windows, where a lock belongs to the handle that took it.
func Hold(string) (release func()) { return func() {} }

// ReadStart fills buffer from the start of a file.
func ReadStart(path string, buffer []byte) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()

	_, err = file.ReadAt(buffer, 0)
	return err
}

// Replaced reports false, since Windows does not let a file be replaced while it is open.
func Replaced(string, bool) bool { return false }
