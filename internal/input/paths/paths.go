// Package paths tells which file a path names, and whether it belongs to a DuckDB database.
package paths

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// maxLinks is as many symbolic links in a row as Linux follows.
const maxLinks = 40

// Absolute is filepath.Abs, but takes .. as the operating system does: after a
// linked folder, it leads to the parent of the link's target.
func Absolute(path string) (string, error) {
	if !slices.Contains(strings.Split(filepath.ToSlash(path), "/"), "..") {
		return filepath.Abs(path)
	}
	return inRealFolder(path)
}

// inRealFolder returns the absolute path with no link in its folder, which must exist.
func inRealFolder(path string) (string, error) {
	if !filepath.IsAbs(path) {
		current, err := os.Getwd()
		if err != nil {
			return "", err
		}
		path = current + string(filepath.Separator) + path // Join would remove each .. by its text.
	}

	folder, name := filepath.Split(path)
	folder, err := filepath.EvalSymlinks(folder)
	if err != nil {
		return "", err
	}
	return filepath.Join(folder, name), nil
}

// Resolve follows every link to the file that writing to the path would change
// or create. It stops at a folder that it cannot read.
func Resolve(path string) string {
	for range maxLinks {
		absolute, err := inRealFolder(path)
		if err != nil {
			return path
		}

		path, err = os.Readlink(absolute)
		if err != nil {
			return absolute
		}
		if !filepath.IsAbs(path) {
			path = filepath.Dir(absolute) + string(filepath.Separator) + path
		}
	}
	return path
}

// Same reports whether two paths name one file, which need not exist yet.
func Same(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	if firstErr == nil && secondErr == nil {
		return os.SameFile(first, second)
	}
	return firstErr != nil && secondErr != nil && Resolve(a) == Resolve(b)
}
