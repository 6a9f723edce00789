package cli

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
	_ "github.com/abmq/abmq/postgres" // For its addresses.
	_ "github.com/abmq/abmq/spark"    // For its addresses.
)

// access is what a command needs of its database.
type access int

const (
	// querying can do without a file.
	querying access = iota
	reading
	changing
	creating
)

// database holds the flags that open a database.
type database struct {
	access      access
	path        string
	threads     int
	memoryLimit string
}

func databaseFlags(cmd *cobra.Command, need access) *database {
	d := &database{access: need}
	if need >= changing {
		cmd.PreRunE = checkDatabaseFlag
	}
	cmd.Flags().StringVar(&d.path, "db", "", "DuckDB `file`, postgres://... or sc://host:port (default $ABMQ_DB)")
	cmd.Flags().IntVar(&d.threads, "threads", 0, "threads of the engine (default one per core)")
	cmd.Flags().StringVar(&d.memoryLimit, "memory-limit", "", "memory `size` of the engine, such as 4GB")
	return d
}

// with runs work on the open database. If the work fails, a file that was
// created for it is removed.
func (d *database) with(ctx context.Context, work func(*abmq.DB) error) error {
	path := d.address()
	if path == "" && d.access != querying {
		return fault.New(fault.ErrOption, "this command needs a database: give --db, or set ABMQ_DB")
	}
	_, err := os.Lstat(path)
	missing := errors.Is(err, fs.ErrNotExist) && !remote.IsAddress(path)
	opts := []abmq.OpenOption{abmq.AllowFiles(), abmq.Threads(d.threads), abmq.MemoryLimit(d.memoryLimit)}
	opts = append(opts, func(c *duckdb.Config) { c.ReturnMemory = d.memoryLimit != "" })
	if d.access == creating || d.access == changing && !missing {
		opts = append(opts, abmq.Writable())
	}

	g := guardOf(ctx)
	g.update(func() { g.grace = d.grace(path) })
	defer g.enforce(ctx)()
	defer g.watchMemory(d.memoryLimit)()

	db, err := abmq.Open(ctx, path, opts...)
	if err != nil {
		return err
	}
	if err = errors.Join(work(db), db.Close()); err != nil && missing && d.access == creating {
		_ = os.Remove(path)
	}
	return err
}

// grace returns how long the command may take to stop.
func (d *database) grace(path string) time.Duration {
	writes, onServer := d.access >= changing, remote.IsAddress(path)
	switch {
	case writes && onServer:
		return serverWriteGrace
	case writes || onServer:
		return writeGrace
	}
	return readGrace
}
