// Package conformance holds the tests that every engine must pass. They run on the
// empty database at $ABMQ_SERVER, or else on a DuckDB file, and compare it with DuckDB in memory.
package conformance
