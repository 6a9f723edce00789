package cli

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/backend/remote"
	_ "github.com/abmq/abmq/internal/cli/headstart" // It opens the database of a query before main begins.
	"github.com/abmq/abmq/internal/fault"
	_ "github.com/abmq/abmq/postgres" // For its addresses.
	_ "github.com/abmq/abmq/spark"    // For its addresses.
)

// access is what a command needs of its database.
type access int

const (
	// querying reads a database, and takes an empty one in memory if none is named.
	querying access = iota
	// reading reads a database that exists.
	reading
	// changing writes to a database that exists.
	changing
	// creating writes to a database, and makes its file if there is none.
	creating
)

func (a access) writes() bool { return a == changing || a == creating }

// database holds the flags that open a database.
type database struct {
	access      access
	path        string
	threads     int
	memoryLimit string
}

func databaseFlags(cmd *cobra.Command, need access) *database {
	d := &database{access: need}
	if need.writes() {
		cmd.PreRunE = checkDatabaseFlag
	}

	cmd.Flags().StringVar(&d.path, "db", "", "DuckDB `file`, postgres://... or sc://host:port (default $ABMQ_DB)")
	cmd.Flags().IntVar(&d.threads, "threads", 0, "threads of the engine (default one per core)")
	cmd.Flags().StringVar(&d.memoryLimit, "memory-limit", "", "memory `size` of the engine, such as 4GB")
	return d
}

// checkDatabaseFlag rejects an empty --db, as an unset shell variable gives.
// What the command stores would otherwise go to $ABMQ_DB.
func checkDatabaseFlag(cmd *cobra.Command, _ []string) error {
	if flag := cmd.Flag("db"); flag.Changed && flag.Value.String() == "" {
		return fault.New(fault.ErrOption,
			"--db is empty, and this command needs a database: name one, such as shop.duckdb")
	}
	return nil
}

// address returns the database's path or server. It is empty for a database in memory.
func (d *database) address() string { return cmp.Or(d.path, os.Getenv("ABMQ_DB")) }

// action returns the body of a command that does all its work on the open database.
func (d *database) action(work func(context.Context, *abmq.DB, []string) error) func(*cobra.Command, []string) error {
	return action(func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		return d.with(ctx, func(db *abmq.DB) error { return work(ctx, db, args) })
	})
}

// with runs work on the open database. If the work fails, a file that was created for it is removed.
func (d *database) with(ctx context.Context, work func(*abmq.DB) error) error {
	path := d.address()
	if path == "" && d.access != querying {
		return fault.New(fault.ErrOption, "this command needs a database: give --db, or set ABMQ_DB")
	}
	_, err := os.Lstat(path)
	missing := errors.Is(err, fs.ErrNotExist) && !remote.IsAddress(path)

	g := guardOf(ctx)
	g.update(func() { g.grace = d.grace(path) })
	release := g.enforce(ctx)
	defer release()
	stopWatching := g.watchMemory(d.memoryLimit)
	defer stopWatching()

	db, err := abmq.Open(ctx, path, d.openOptions(missing)...)
	if err != nil {
		return err
	}

	err = work(db)
	err = errors.Join(err, db.Close())
	if err != nil && missing && d.access == creating {
		_ = os.Remove(path)
	}
	return err
}

// openOptions returns the options of abmq.Open, given whether the database is a file that does not exist.
func (d *database) openOptions(missing bool) []abmq.OpenOption {
	opts := []abmq.OpenOption{
		abmq.AllowFiles(),
		abmq.Threads(d.threads),
		abmq.MemoryLimit(d.memoryLimit),
		func(c *duckdb.Config) { c.ReturnMemory = d.memoryLimit != "" },
		func(c *duckdb.Config) { c.UntilExit = d.access == querying },
	}

	// Opening a missing file for writing would create it.
	if d.access == creating || (d.access == changing && !missing) {
		opts = append(opts, abmq.Writable())
	}
	return opts
}

// grace returns how long the command may take to stop.
func (d *database) grace(path string) time.Duration {
	writes := d.access.writes()
	onServer := remote.IsAddress(path)

	switch {
	case writes && onServer:
		return serverWriteGrace
	case writes || onServer:
		return writeGrace
	}
	return readGrace
}
