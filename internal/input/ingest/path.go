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
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/paths"
)

var (
	urlScheme   = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]+://`)
	extensions  = regexp.MustCompile(`(?i)(.)(\.(snappy|zstd|gz))?(\.[a-z][a-z0-9]*)(\.gz)?$`)
	notInName   = regexp.MustCompile(`[^\pL\pM\p{Nd}_]`)
	globEscaper = strings.NewReplacer("[", "[[]", "*", "[*]", "?", "[?]")
)

// TableName returns the default table name for a path: the base name without
// its extensions, with _ for each character that is not a letter or a digit.
// Other dotted parts stay, so sales.2024.csv.gz gives sales_2024.
func TableName(path string) string {
	return notInName.ReplaceAllString(extensions.ReplaceAllString(filepath.Base(path), "$1"), "_")
}

// Expand lists the files that the patterns name. One is a glob only if no file
// has that very name.
func Expand(patterns []string) ([]string, error) {
	if len(patterns) == 0 {
		return nil, fault.New(fault.ErrOption, "no file to load: name at least one")
	}
	var files []string
	for _, path := range patterns {
		if urlScheme.MatchString(path) {
			return nil, fault.New(fault.ErrOption, "%s is a URL: only local files are read, so download it first", path)
		}
		if _, err := os.Stat(path); err == nil || errors.Is(err, fs.ErrPermission) {
			files = append(files, path)
			continue
		}
		matches, _ := filepath.Glob(path) // A malformed pattern matches nothing.
		// As in a shell, * leaves out hidden files, such as macOS's ._x.csv.
		matches = slices.DeleteFunc(matches, func(m string) bool {
			return filepath.Base(m)[0] == '.' && filepath.Base(path)[0] != '.'
		})
		if len(matches) == 0 {
			return nil, fault.New(fault.ErrData, "%s: no such file; check the path", path)
		}
		files = append(files, matches...)
	}
	return files, nil
}

// pathLiteral quotes a path for DuckDB's readers, which would otherwise expand
// glob characters and a leading ~.
func pathLiteral(path string) string {
	if abs, err := paths.Absolute(path); err == nil {
		path = abs
	}
	return backend.String(globEscaper.Replace(path))
}
