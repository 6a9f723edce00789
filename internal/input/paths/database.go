package paths

import (
	"encoding/binary"
	"os"
	"regexp"
	"strings"

	"github.com/abmq/abmq/internal/fault"
)

// logSuffixes follow a database's name in those of its write-ahead logs.
var logSuffixes = []string{".wal", ".wal.checkpoint", ".wal.recovery"}

var dataFileName = regexp.MustCompile(`(?i)\.(csv|tsv|parquet|json|jsonl|ndjson|xlsx|xls)(\.gz|\.zst)?$`)

// header is how a DuckDB database starts.
type header struct {
	Checksum [8]byte
	Magic    [4]byte
	// Version is a small little-endian number. Its last byte is 0, unlike that of a text that says DUCK.
	Version [8]byte
}

// IsDatabase reports whether the file starts as a DuckDB database does.
func IsDatabase(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return false
	}

	var h header
	start := make([]byte, binary.Size(h))
	if ReadStart(path, start) != nil {
		return false
	}
	_, err = binary.Decode(start, binary.LittleEndian, &h)
	return err == nil && string(h.Magic[:]) == "DUCK" && h.Version[7] == 0
}

// Logs returns the paths at which a database may keep its write-ahead logs: beside it, and if it is a link,
// beside its target.
func Logs(database string) []string {
	target := Resolve(database)

	var logs []string
	for _, suffix := range logSuffixes {
		logs = append(logs, database+suffix, target+suffix)
	}
	return logs
}

// LogOwner returns the database that would take the file for its write-ahead log, or "".
func LogOwner(path string) string {
	for _, name := range []string{path, Resolve(path)} {
		for _, suffix := range logSuffixes {
			database, found := strings.CutSuffix(name, suffix)
			if found && IsDatabase(database) {
				return database
			}
		}
	}
	return ""
}

// CheckDatabase returns an error unless the path holds a DuckDB database, or is a fit name for a new one.
// DuckDB would open a data file as a database in memory, and lose whatever is stored in it.
func CheckDatabase(path string) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return checkNewDatabase(path)
	case IsDatabase(path):
		return nil
	case info.IsDir():
		return fault.New(fault.ErrData,
			"%s is a folder, not a DuckDB database: name a file, such as shop.duckdb", path)
	}
	return fault.New(fault.ErrData, "%s is not a DuckDB database, or cannot be read: "+
		"name a database, such as shop.duckdb, and read a data file with `abmq load` or --table", path)
}

func checkNewDatabase(path string) error {
	if strings.HasPrefix(path, ":memory:") {
		return fault.New(fault.ErrOption, "%s names no file, so nothing could be stored: "+
			"name one, such as shop.duckdb, or give no database to work in memory", path)
	}
	if dataFileName.MatchString(path) {
		return fault.New(fault.ErrOption, "there is no database %s, and that is the name of a data file: "+
			"name a database, such as shop.duckdb", path)
	}
	if owner := LogOwner(path); owner != "" {
		return fault.New(fault.ErrOption,
			"%s is where the database %s keeps its write-ahead log: choose another name", path, owner)
	}
	return nil
}
