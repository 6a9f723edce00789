package duckdb

import (
	"database/sql/driver"
	"sync/atomic"

	client "github.com/duckdb/duckdb-go/v2"

	"github.com/abmq/abmq/internal/input/paths"
)

// earlyOpen is a database that is being opened ahead of need.
type earlyOpen struct {
	source string
	// opened gives its connector, or nil if it cannot be opened.
	opened chan *client.Connector
	// initialize is set by Connect, before there is any connection.
	initialize func(driver.ExecerContext) error
}

// early is nil unless OpenEarly has been called and Connect has not.
var early atomic.Pointer[earlyOpen]

// OpenEarly starts to open a file in the background, read-only and with the default settings, so that the next Connect
// finds it open. Any error is left for that to meet again.
func OpenEarly(path string) {
	paths.Hold(path) // This hold is never released. It is how the cache learns if the file is replaced from now on.
	source, err := DataSource(path, Config{})
	if err != nil {
		return
	}

	open := &earlyOpen{source: source, opened: make(chan *client.Connector, 1)}
	early.Store(open)
	go func() {
		connector, _ := client.NewConnector(source, func(conn driver.ExecerContext) error {
			return open.initialize(conn)
		})
		open.opened <- connector
	}()
}

// Connect opens a DataSource. Its connector calls initialize on each new connection.
func Connect(source string, initialize func(driver.ExecerContext) error) (*client.Connector, error) {
	open := early.Swap(nil)
	if open == nil {
		return client.NewConnector(source, initialize)
	}

	switch connector := <-open.opened; {
	case connector == nil:
	case open.source == source:
		open.initialize = initialize
		return connector, nil
	default: // It may be the same file with other settings, which DuckDB would refuse.
		_ = connector.Close() // It never fails.
	}
	return client.NewConnector(source, initialize)
}
