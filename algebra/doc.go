// Package algebra defines plans and their expressions. Package bind builds a plan from SQL, package rewrite
// restates it, and package backend renders it as SQL again. Start reading at [Query].
//
// # Plans and blocks
//
// A plan is a tree of blocks. A block, a [Query], is one SELECT whose clauses apply in SQL's fixed order: join, filter,
// group, project, sort, limit. Each of its inputs is a [Source]: a [Table], another block, or [Opaque] SQL that has
// no plan form. So
//
//	SELECT max(n) FROM (SELECT k, count(*) AS n FROM t GROUP BY k)
//
// is two blocks. The outer one has a source that holds the inner one, whose source is the table t.
//
// A block may be changed while it is being built. To change a finished one, take a copy with [Query.Map],
// [Query.Replace] or [Query.Clone].
//
// # Expressions
//
// An [Expr] is a tree of nodes, each of some [Kind]. It is never changed once built, so plans share expressions freely.
// [Call], [Op], [Aggregate] and their like build one. [Expr.Contains] searches one, but stays out of its
// subqueries. [Expr.Replace] rewrites one, and enters them.
//
// # IDs
//
// A plan has no aliases and no scopes. Each source has an ID, and a column is such an ID with a name. A table's columns
// keep their names, and a block's are c0, c1 and so on by position. An expression therefore keeps its meaning when it
// moves to another block. A column of a source outside the block makes that block correlated: see [Query.Free].
//
// [IDs] numbers new sources. Use [IDsAfter] to add some to a plan that exists.
//
// # Aggregates
//
// One table, in aggregates.go, says what each of DuckDB's aggregates is: its synonyms, its [Family], its [Growth] with
// the number of rows, and the [Bounds] on its value. [LookupAggregate] reads it. A new aggregate is one more row there.
//
// # Samples
//
// A plan does not say which of its tables are samples. [Sampled] lists them, and tells which rows and values of a
// plan would change in a resample.
package algebra
