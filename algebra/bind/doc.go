// Package bind turns one SELECT into a bound, canonical plan.
//
// DuckDB parses the text, so the dialect is exactly the engine's. Binding
// resolves every name to a column of a numbered source, and inlines views and
// CTEs. The plan is canonical in the sense of Zeng, Gao, Mozafari and Zaniolo,
// "The Analytical Bootstrap" (2014), section 5.2: selections and projections
// are pulled above the joins, so that
//
//	SELECT k, sum(v) FROM (SELECT k, a*b AS v FROM t WHERE a > 0) JOIN u USING (k) GROUP BY k
//
// becomes the single block
//
//	project t.k, sum(t.a * t.b)
//	  group by t.k
//	    filter t.a > 0, t.k = u.k
//	      scan t, scan u
//
// The paper's plans are trees of operators. A Query is a whole block instead,
// because the canonical order of operators is fixed and a block renders
// straight back to SQL.
//
// A subquery with a construct that has no plan form stays as opaque SQL, with
// the tables that it reads. It is harmless unless one of those is sampled.
//
// Some of SQL is restated in simpler terms. QUALIFY and DISTINCT ON become a filter over a block of windows, grouping
// sets and UNPIVOT a union, and PIVOT aggregates with FILTER. Scalar macros are inlined, a list of quantiles becomes
// single ones, and a sketch such as approx_quantile the aggregate that it approximates. Each has its own file.
//
// Start reading at [Select]. A block is bound in block.go, its FROM clause in from.go
// and join.go, its names in scope.go, and its expressions in expr.go.
package bind
