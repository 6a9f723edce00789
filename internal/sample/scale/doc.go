// Package scale rewrites a plan over whole tables into one over their samples,
// whose answer estimates the population's. Package eligibility judges the result.
//
// Each aggregate over sampled rows is scaled where it is computed, inner ones
// too. In a cluster sample, a scan that the query ties to the key of another
// sees all the rows that it would see in the whole table:
//
//	SELECT sum(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.key = t.key)
//	       scaled      │                   complete   │
//	                   sampled                        a companion: certain
//
// A companion reads the same stored rows through a copy of their Table, which
// no method resamples. Where only companions remain, as in an aggregate of
// per-cluster aggregates, a scan of one row per cluster carries the weight.
package scale
