// Package plain handles plain values: those that are not estimated, in the Go types that the DuckDB driver returns.
//
// It converts them to floats (number.go), writes them as text and as JSON (text.go, json.go), and makes keys to group
// and to sort by (key.go, sort.go). These functions run once for each value of an answer, so they allocate little.
package plain
