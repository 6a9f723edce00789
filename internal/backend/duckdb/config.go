package duckdb

import (
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/paths"
)

// Config says how to open a database. The released abmq.OpenOption names this type, so it must stay in this package.
type Config struct {
	Writable    bool
	Threads     int
	MemoryLimit string
	// ReturnMemory has the allocator give freed memory back to the system. That affects the whole process.
	ReturnMemory bool
	// Confine keeps users' SQL inside the database.
	Confine bool
	// Unchanging promises that others do not change a borrowed database, or one on a server.
	Unchanging bool
	// UntilExit says that the process ends once the database is closed, so that Close may leave its work to that.
	UntilExit bool
}

// Settings are those of every database that abmq opens: it downloads nothing, and loads no extension that could.
const Settings = "autoinstall_known_extensions=false&autoload_known_extensions=false"

// DataSource returns the name by which the driver opens a file, or a database in memory if path is empty.
func DataSource(path string, cfg Config) (string, error) {
	if cfg.Threads < 0 {
		return "", fault.New(fault.ErrOption, "the number of threads must be positive, not %d", cfg.Threads)
	}

	options := url.Values{}
	if cfg.Threads > 0 {
		options.Set("threads", strconv.Itoa(cfg.Threads))
	}
	if cfg.MemoryLimit != "" {
		options.Set("memory_limit", cfg.MemoryLimit)
	}
	if cfg.ReturnMemory {
		options.Set("allocator_background_threads", "true")
	}
	if path == "" {
		return "?" + Settings + "&" + options.Encode(), nil
	}

	file, err := databaseFile(path, cfg.Writable)
	if err != nil {
		return "", err
	}
	if !cfg.Writable {
		options.Set("access_mode", "read_only")
	}
	return file + "?" + Settings + "&" + options.Encode(), nil
}

// databaseFile returns the absolute path of a database, which must exist unless it is writable.
func databaseFile(path string, writable bool) (string, error) {
	if err := paths.CheckDatabase(path); err != nil {
		return "", err
	}
	absolute, err := paths.Absolute(path)
	if err != nil {
		return "", fault.New(fault.ErrData, "cannot open the database %s: %v; check the path", path, err)
	}
	if strings.ContainsAny(absolute, "?#%") { // The driver reads the name as a URL.
		return "", fault.New(fault.ErrOption, "the path %q cannot be opened: use one without ?, # or %%", path)
	}

	if !writable {
		if _, err := os.Stat(absolute); err != nil {
			return "", fault.New(fault.ErrData,
				"there is no database %s: check the path, or create it with `abmq load`", path)
		}
	}
	return absolute, nil
}
