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
	parts := strings.Split(filepath.ToSlash(path), "/")
	if slices.Contains(parts, "..") {
		return inRealFolder(path)
	}
	return filepath.Abs(path)
}

// joinVerbatim is filepath.Join, but keeps each "..", which Join would cancel against the name before it.
func joinVerbatim(folder, path string) string {
	return folder + string(filepath.Separator) + path
}

// inRealFolder returns the absolute path with no link in its folder, which must exist.
func inRealFolder(path string) (string, error) {
	if !filepath.IsAbs(path) {
		current, err := os.Getwd()
		if err != nil {
			return "", err
		}
		path = joinVerbatim(current, path)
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
		if err != nil { // It is no link.
			return absolute
		}
		if !filepath.IsAbs(path) {
			path = joinVerbatim(filepath.Dir(absolute), path)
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

	neitherExists := firstErr != nil && secondErr != nil
	return neitherExists && Resolve(a) == Resolve(b)
}
