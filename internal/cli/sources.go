package cli

import (
	"strings"

	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/ingest"
	"github.com/abmq/abmq/internal/input/paths"
)

// source is a file that a command reads, and so must not write.
type source struct {
	path string
	// role says what the file is to the command, as in "the database".
	role string
}

// sourcesOf returns some files as sources of one role.
func sourcesOf(role string, files ...string) (sources []source) {
	for _, path := range files {
		sources = append(sources, source{path, role})
	}
	return sources
}

// databaseSources returns the files of a database. One on a server or in memory has none.
func databaseSources(path string) []source {
	if path == "" || remote.IsAddress(path) {
		return nil
	}
	logs := sourcesOf("the database's write-ahead log", paths.Logs(path)...)
	return append(sourcesOf("the database", path), logs...)
}

// dataSources returns the files that a path or glob would load.
func dataSources(role, pattern string) []source {
	files, err := ingest.Expand([]string{pattern})
	if err != nil { // Loading will report it.
		return nil
	}
	return sourcesOf(role, files...)
}

// tableSources returns the files of a table that is given as NAME=FILE.
func tableSources(table string) []source {
	name, pattern, _ := strings.Cut(table, "=")
	return dataSources("a file of the table "+name, pattern)
}

// checkUnread returns an error if the file that a flag names for writing is among the sources.
func checkUnread(flag, path string, sources []source) error {
	for _, s := range sources {
		if paths.Same(path, s.path) {
			return fault.New(fault.ErrOption, "%s would overwrite %s, %s: name another file", flag, s.path, s.role)
		}
	}
	return nil
}

// checkOutsideDatabases returns an error if the file that a flag names for writing is part of any database.
func checkOutsideDatabases(flag, path string) error {
	if paths.IsDatabase(path) {
		return fault.New(fault.ErrOption, "%s would overwrite %s, a DuckDB database: name another file", flag, path)
	}
	if owner := paths.LogOwner(path); owner != "" {
		return fault.New(fault.ErrOption,
			"%s would overwrite the write-ahead log of the database %s: name another file", flag, owner)
	}
	return nil
}

// checkDatabaseUnread returns an error if a database that a flag names for writing would overwrite a source,
// with its own file or with its write-ahead log.
func checkDatabaseUnread(flag, database string, sources []source) error {
	for _, written := range databaseSources(database) {
		if err := checkUnread(flag, written.path, sources); err != nil {
			return err
		}
	}
	return nil
}
