// Package duckdb deals with DuckDB's driver. config.go turns settings into the name that the driver opens, connect.go
// opens it, errors.go gives the driver's errors their kinds and their places in a query, and rows.go reads results.
package duckdb
