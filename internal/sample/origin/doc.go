// Package origin tells how a table has changed since a sample was drawn from it.
//
// [Record] returns a table's [State], which is stored with the sample. [Compare] later finds the table unchanged,
// grown by some rows, or changed in another way. Each kind of table has a tracker that does both: a table in
// DuckDB (table.go), a view of tables or files (view.go), and a table on a server (server.go).
//
// A view is compared by its definition and its inputs: its tables, and the sizes and times of its files
// (view_files.go). New files must read alike alone and with the old ones (view_arrivals.go). The view's plan, with
// only those in the place of their reader, then gives its new rows (view_rows.go).
package origin
