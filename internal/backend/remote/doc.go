// Package remote answers for a database on a server.
//
// A DuckDB in memory mirrors the columns of each table that a query names, and does all parsing and binding. The
// plan is then translated by package dialect, and run by a [Client]. Its rows come back with the Go types that
// DuckDB's driver would give, so the rest of abmq reads them as it reads DuckDB's.
//
// Start at client.go, which says what a new kind of server has to provide. server.go implements backend.Server on
// top of that, with mirror.go for the tables, translate.go and driver.go for queries, and tx.go for writes.
// signs.go has what a server tells of the writes of others.
package remote
