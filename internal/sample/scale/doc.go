// Package scale rewrites a plan over whole tables into one over their samples, whose answer estimates the
// population's. Package eligibility judges the result. Start at [Apply].
//
// Each aggregate over sampled rows is scaled by the rows' weight where it is computed, inner ones too
// (weight.go, aggregates.go). A join that a synopsis has stored is not computed again (synopsis.go).
//
// A cluster sample has all rows of a cluster or none. So a scan that the query ties to the cluster key of another
// scan sees all the rows that it would see in the whole table:
//
//	SELECT sum(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.key = t.key)
//	       scaled      │                   complete   │
//	                   sampled                        a companion: certain
//
// A companion reads the same stored rows through a copy of their Table, which no method resamples (companion.go).
// It may also read the sample of a co-sampled table, which holds the same clusters (cosample.go). Where only
// companions remain, as in an aggregate of per-cluster aggregates, a scan of one row per cluster carries the
// weight (cluster.go). So groups, windows, set operations and joins are all certain if they stay within the key
// (row_key.go, full_join.go). count(DISTINCT key) becomes a count of such groups (distinct.go). That scan is
// there for the methods that resample, and SQL for moments does without it (carrier.go).
//
// A cheap subquery that no sample estimates, such as max(day), can stay on the whole table (exact.go).
package scale
