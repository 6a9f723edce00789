// Package syntax works on SQL before it has a plan, or when it has none. It sees a query in three forms.
//
// The text is split into words by a small lexer (lex.go). That is enough to find the end of a statement
// ([StatementEnd]), to take off the BOOTSTRAP clauses that DuckDB does not know ([ParseBootstrap]),
// and to reject a query that would overwhelm DuckDB's parser (limits.go).
//
// The typed tree (tree.go) is DuckDB's own syntax tree, decoded into the few structs that the binder reads.
// [Parse] returns it, and is the place to start reading.
//
// The untyped tree (untyped.go) is the same JSON as maps and lists. It leaves nothing out, so it serves all that
// must hold for any SELECT, also for one that the binder does not understand:
//
//   - [Confine] keeps a query inside the database, and [Mentions] lists the tables and functions that it names.
//   - [Substitute] makes a query read resamples, and [NamedColumns] says which columns those need.
//   - [Varies] tells which of a query's columns are estimates.
//   - [ViewInputs] lists the tables and files of a view, and [WithoutRows] lets a query be bound without opening those.
package syntax
