// Package stages answers a query in two stages, so that its cost follows the groups and not the sample's rows.
// Start at [Compile], and then [Plan.Solve].
//
// The wide stage runs in the engine. It scans, joins and filters the sampled rows, and returns the moments of each
// cell. The narrow stage runs here, over those cells: HAVING, windows, ranks, LIMIT, and joins, unions and aggregates
// of groups. Its numbers are random variables, which package random keeps.
//
//	SELECT device, b.r / a.r
//	FROM (SELECT device, sum(x) r FROM t WHERE     early GROUP BY 1) a
//	JOIN (SELECT device, sum(x) r FROM t WHERE NOT early GROUP BY 1) b USING (device)
//
//	wide    SELECT device, early, NOT early, count(*), sum(x), sum(x * x), … FROM t GROUP BY 1, 2, 3
//	narrow  a and b take their cells, are joined on device, and are divided
//
// # Terms
//
// A wide block groups sampled rows. Each of its aggregates is a formula over the sums of some terms. An input is one
// source of its rows: it has several if it groups a union. A scan is one statement, which serves all inputs that read
// the same tables. It groups by all their keys and conditions, and a cell is one of its groups. A parameter is a
// subquery of estimates that the sampled rows are joined to, such as a threshold or a list of the top ten.
//
// # Files
//
// Taking a block apart: regroup.go, wide.go, input.go and sums.go; decorrelate.go and parameter.go for its parameters.
//
// The wide stage: lookup.go and bind.go solve the parameters, share.go and optional.go give each input a scan, scan.go
// writes it, and cells.go runs it. bar.go, prune.go and rest.go leave out the cells that cannot matter, pairs.go
// fetches the covariance of those that share units, and quantiles.go order statistics. groups.go, totals.go and
// threshold.go make groups of the cells. foresee.go and precision.go tell when not to run the stage, or to do so again.
//
// The narrow stage: block.go runs a block's clauses over a relation (relation.go), with join.go, aggregate.go,
// window.go and frame.go. expr.go and subquery.go evaluate estimates, and certain.go has DuckDB evaluate the rest.
// missing.go follows the groups that the sample may lack, and answer.go reports.
package stages
