package ingest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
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

// fileSet is the files that one path or glob names.
type fileSet struct {
	// root is the folder that the path names, or else the last one before any wildcard.
	root string
	// globs name the same files in DuckDB's notation, and also those that may join them later.
	globs []string
	files []string
	// others lists the files of a folder that were left out because they are not Parquet.
	others []string
}

// Expand lists the files that the patterns name. A pattern is a glob only if no file has that very name.
// A folder stands for the Parquet files in it, at any depth.
func Expand(patterns []string) ([]string, error) {
	sets, err := findAll(patterns, asGiven)
	return filesOf(sets), err
}

func asGiven(path string) string { return path }

func filesOf(sets []fileSet) []string {
	var files []string
	for _, set := range sets {
		files = append(files, set.files...)
	}
	return files
}

// findAll returns the files of each pattern. respell is applied to the part of a pattern that has no wildcard.
func findAll(patterns []string, respell func(path string) string) ([]fileSet, error) {
	if len(patterns) == 0 {
		return nil, optionError("no file to load: name at least one")
	}

	var sets []fileSet
	for _, pattern := range patterns {
		if urlScheme.MatchString(pattern) {
			return nil, optionError("%s is a URL: only local files are read, so download it first", pattern)
		}

		fixed, wild := splitPattern(pattern)
		set, err := find(respell(fixed), wild)
		if err != nil {
			return nil, err
		}
		if len(set.files) == 0 {
			return nil, dataError("%s: no such file; check the path", pattern)
		}
		sets = append(sets, set)
	}
	return sets, nil
}

// splitPattern cuts a glob before its first name with a wildcard: lake/*/a.csv gives lake/ and */a.csv.
// The second part is empty for a path.
func splitPattern(pattern string) (fixed, wild string) {
	slashed := filepath.ToSlash(pattern)
	first := strings.IndexAny(slashed, `*?[\`)
	if first < 0 || exists(pattern) {
		return pattern, ""
	}

	cut := strings.LastIndex(slashed[:first], "/") + 1
	return slashed[:cut], slashed[cut:]
}

// find lists the files of a pattern that splitPattern has cut.
func find(fixed, wild string) (fileSet, error) {
	switch {
	case wild != "":
		return findMatches(fixed, wild)
	case isFolder(fixed):
		return findInFolders(fixed, folderGlob(fixed))
	case !exists(fixed):
		return fileSet{}, nil
	}
	return fileSet{root: filepath.Dir(fixed), globs: []string{globEscaper.Replace(fixed)}, files: []string{fixed}}, nil
}

// exists is also true of a path that may not be looked at, so that reading it reports why.
func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil || errors.Is(err, fs.ErrPermission)
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func isHidden(path string) bool {
	return strings.HasPrefix(filepath.Base(path), ".")
}

// pathLiteral quotes a path for DuckDB's readers, which would otherwise expand
// glob characters and a leading ~.
func pathLiteral(path string) string {
	return backend.String(globEscaper.Replace(absolute(path)))
}

// absolute returns the absolute path, or the path as it is if that cannot be told.
func absolute(path string) string {
	if abs, err := paths.Absolute(path); err == nil {
		return abs
	}
	return path
}
