package ingest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/input/paths"
)

var (
	urlScheme   = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]+://`)
	extensions  = regexp.MustCompile(`(?i)(.)(\.(snappy|zstd|gz))?(\.[a-z][a-z0-9]*)(\.gz)?$`)
	notInName   = regexp.MustCompile(`[^\pL\pM\p{Nd}_]`)
	globEscaper = strings.NewReplacer("[", "[[]", "*", "[*]", "?", "[?]")
)

// TableName returns the default table name for a path: the base name without its extensions, with _ for each
// character that is not a letter or a digit. Other dotted parts stay, so sales.2024.csv.gz gives sales_2024.
func TableName(path string) string {
	stem := extensions.ReplaceAllString(filepath.Base(path), "$1")
	return notInName.ReplaceAllString(stem, "_")
}

// Expand lists the files that the patterns name. A pattern is a glob only if no file has that very name.
func Expand(patterns []string) ([]string, error) {
	if len(patterns) == 0 {
		return nil, optionError("no file to load: name at least one")
	}

	var files []string
	for _, pattern := range patterns {
		if urlScheme.MatchString(pattern) {
			return nil, optionError("%s is a URL: only local files are read, so download it first", pattern)
		}

		matches := matchingFiles(pattern)
		if len(matches) == 0 {
			return nil, dataError("%s: no such file; check the path", pattern)
		}
		files = append(files, matches...)
	}
	return files, nil
}

func matchingFiles(pattern string) []string {
	if _, err := os.Stat(pattern); err == nil || errors.Is(err, fs.ErrPermission) {
		return []string{pattern}
	}

	matches, _ := filepath.Glob(pattern) // A malformed pattern matches nothing.
	if isHidden(pattern) {
		return matches
	}
	return slices.DeleteFunc(matches, isHidden) // As in a shell, * leaves out such files as macOS's ._x.csv.
}

func isHidden(path string) bool {
	return strings.HasPrefix(filepath.Base(path), ".")
}

// pathLiteral quotes a path for DuckDB's readers, which would otherwise expand
// glob characters and a leading ~.
func pathLiteral(path string) string {
	if abs, err := paths.Absolute(path); err == nil {
		path = abs
	}
	return backend.String(globEscaper.Replace(path))
}
