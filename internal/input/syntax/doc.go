// Package syntax works on SQL text and on the syntax tree that DuckDB makes of it.
package syntax
