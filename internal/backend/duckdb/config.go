// Package duckdb deals with DuckDB's driver: its settings, its errors and its rows.
package duckdb

import (
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/input/paths"
)

// Config says how to open a database.
type Config struct {
	Writable    bool
	Threads     int
	MemoryLimit string
	// ReturnMemory has the allocator give freed memory back to the system. That affects the whole process.
	ReturnMemory bool
	// Confine keeps users' SQL inside the database.
	Confine bool
	// Unchanging promises that others do not change a borrowed database.
	Unchanging bool
}

// Settings are those of every database that abmq opens: it downloads nothing, and loads no extension that could.
const Settings = "autoinstall_known_extensions=false&autoload_known_extensions=false"

// DataSource returns the name by which the driver opens a file, or a database in memory if path is empty.
func DataSource(path string, cfg Config) (string, error) {
	options := url.Values{}
	if cfg.Threads < 0 {
		return "", fault.New(fault.ErrOption, "the number of threads must be positive, not %d", cfg.Threads)
	}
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
	if err := paths.CheckDatabase(path); err != nil {
		return "", err
	}
	absolute, err := paths.Absolute(path)
	if err != nil {
		return "", fault.New(fault.ErrData, "cannot open the database %s: %v; check the path", path, err)
	}
	if strings.ContainsAny(absolute, "?#%") {
		return "", fault.New(fault.ErrOption, "the path %q cannot be opened: use one without ?, # or %%", path)
	}
	if !cfg.Writable {
		if _, err := os.Stat(absolute); err != nil {
			return "", fault.New(fault.ErrData, "there is no database %s: check the path, or create it with `abmq load`", path)
		}
		options.Set("access_mode", "read_only")
	}
	return absolute + "?" + Settings + "&" + options.Encode(), nil
}
