// Package headstart has DuckDB open the database of `abmq query` while the program is still starting.
//
// Go initializes every linked package before main, also those for Spark and for workbooks, which takes a fifth as long
// as a whole query on a sample. Opening a database takes longer still, and needs only one core. So the two run side
// by side. Go initializes a package as soon as those that it imports, which is why this one must import few.
package headstart

import (
	"os"
	"runtime/debug"
	"strings"

	"github.com/abmq/abmq/internal/backend/duckdb"
)

func init() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(400) // The heap is small and short-lived beside the engine's.
	}
	if path := databaseOf(os.Args, os.Getenv("ABMQ_DB")); path != "" {
		duckdb.OpenEarly(path)
	}
}

// databaseOf guesses which file a command line will open at once, read-only and with the default settings.
// It returns "" if there is none. A wrong guess only costs time.
func databaseOf(args []string, fallback string) string {
	if len(args) < 3 || args[1] != "query" {
		return ""
	}

	path := fallback
	for i, arg := range args {
		flag, value, joined := strings.Cut(arg, "=")
		if !joined && i+1 < len(args) {
			value = args[i+1]
		}

		switch {
		case flag == "--db":
			path = value
		case flag == "--threads", flag == "--memory-limit":
			return ""
		case flag == "-", flag == "--file", strings.HasPrefix(flag, "-f"):
			if flag == "-" || !isFile(value) { // The SQL may come from a program that first writes to the database.
				return ""
			}
		}
	}
	return path
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
