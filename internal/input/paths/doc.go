// Package paths tells which file a path names (paths.go), and whether that file belongs to a DuckDB database
// (database.go). Commands ask both before they write, so as not to overwrite a database or a file that they read.
// It also reads such a file without releasing the lock that DuckDB has on it (hold_unix.go).
package paths
