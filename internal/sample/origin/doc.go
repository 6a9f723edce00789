// Package origin tells how a table has changed since a sample was drawn from it.
//
// [Record] returns a table's [State], which is stored with the sample. [Compare] later finds the table unchanged,
// grown by some rows, or changed in another way. Each kind of table has a tracker that does both: a table in
// DuckDB (table.go), a view of tables or files (view.go), and a table on a server (server.go).
package origin
