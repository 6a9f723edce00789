package seeded

import "math/rand/v2"

// Stages draws a SELECT like those of Blocks, but with a second stage over its groups, such as a window or a ROLLUP,
// or with a window or a set operation within each user.
func Stages(random *rand.Rand) string { return blocks{random}.staged() }

// stageParts adds the draws of a second stage to the parts of a query that groups by the key.
//
// An order by an estimate rounds it, as sums in another order may differ in their last digits.
func (b blocks) stageParts(key string) map[string]func() string {
	parts := b.parts(key, 1+b.IntN(4)/3)
	if b.IntN(2) == 0 {
		b.simplify(parts)
	}

	parts["stage"] = func() string { return b.stage(key) }
	parts["threshold"] = b.threshold
	parts["statistic"] = b.statistic
	parts["byValue"] = func() string { return "ORDER BY round(v, 6) " + b.one("DESC", "DESC", "ASC") }
	parts["rank"] = func() string { return b.one("rank()", "dense_rank()", "percent_rank()") }
	parts["position"] = func() string { return b.one("row_number()", "row_number()", "ntile(2)") }
	parts["total"] = func() string { return b.one("sum", "sum", "avg") }
	parts["neighbour"] = func() string {
		return b.one("lag(v)", "lag(v, 1, 0)", "lead(v)", "lead(v, 2)", "first_value(v)", "nth_value(v, 2)")
	}
	parts["frame"] = func() string {
		return b.one("", "", "ROWS 1 PRECEDING", "ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING",
			"ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING")
	}
	parts["levels"] = func() string { return b.one("ROLLUP (k, t)", "CUBE (k, t)", "GROUPING SETS ((k), (t), ())") }
	return parts
}

// simplify gives a second stage one plain block to read. The usual draws are so often rare or nested that few whole
// queries would be estimated.
func (b blocks) simplify(parts map[string]func() string) {
	parts["rows"] = func() string {
		return b.one("ev", "ev", "(FROM ev WHERE kind = 'cart')", "(FROM ev WHERE x > 15)") +
			" e JOIN users USING (uid) JOIN products USING (pid)"
	}
	parts["aggregate"] = func() string { return b.one("count(*)", "sum(x)", "avg(x)", "avg(y)", "median(x)") }
	parts["groups"] = func() string { return b.spell(parts, "(SELECT {key} k, {aggregate} v FROM {rows} GROUP BY 1)") }
}

// stageKey draws a key as key does, but mostly one of few and large groups.
func (b blocks) stageKey() string {
	return b.one("region", "region", "tier", "tier", "uid % 3", "uid % 3", "category", "category", b.key())
}

// statistic draws an aggregate, or a formula of some, that aggregate does not.
func (b blocks) statistic() string {
	return b.one(
		"quantile_cont(x, 0.75) - quantile_cont(x, 0.25)", "median(x) / (SELECT median(x) FROM ev)",
		"quantile_disc(y, 0.9)", "weighted_avg(y, x)", "geomean(x)", "count(DISTINCT CASE WHEN hit = 1 THEN uid END)",
	)
}

// threshold draws a condition on the rows of ev.
func (b blocks) threshold() string {
	return b.spell(b.parts("", 0),
		"x > (SELECT avg(x) + 2 * stddev(x) FROM ev WHERE {filter})",
		"x BETWEEN (SELECT quantile_cont(x, 0.1) FROM ev) AND (SELECT quantile_cont(x, 0.8) FROM ev WHERE {filter})",
		"id > (SELECT max(id) FROM ev WHERE {filter}) - 20000",
	)
}

// stage draws a relation of k and v, as groups does, that is a second stage over groups.
func (b blocks) stage(key string) string {
	return "(" + b.spell(b.stageParts(key),
		"SELECT k, {total}(v) OVER (ORDER BY k {frame}) v FROM {groups}",
		"SELECT {key} k, {total}({aggregate}) OVER (ORDER BY {key} DESC {frame}) v FROM {rows} GROUP BY 1",
		"SELECT k, v - {neighbour} OVER (ORDER BY k) v FROM {groups}",
		"SELECT k, v / nullif({neighbour} OVER (ORDER BY k DESC), 0) v FROM {groups}",
		"SELECT k, v - last_value(v) OVER (ORDER BY k {frame}) v FROM {groups}",
		"SELECT k, {rank} OVER ({byValue}) v FROM {groups}",
		"SELECT k, {position} OVER ({byValue}, k) v FROM {groups}",
		"SELECT k, sum(v) OVER ({byValue}, k) / nullif(sum(abs(v)) OVER (), 0) v FROM {groups}",
		"SELECT k, v FROM {groups} QUALIFY {position} OVER ({byValue}, k) <= 2",
		"SELECT k, v FROM {groups} QUALIFY round(v - avg(v) OVER (), 6) > 0",
		"SELECT k, coalesce(a.v, 0) - coalesce(b.v, 0) v FROM {groups} a FULL JOIN {groups} b USING (k) "+
			"WHERE k IS NOT NULL",
		"SELECT k, max(CASE WHEN t = 'pro' THEN v END) - max(CASE WHEN t = 'free' THEN v END) v "+
			"FROM (SELECT {key} k, tier t, {aggregate} v FROM {rows} GROUP BY 1, 2) GROUP BY 1",
		"SELECT {key} k, {statistic} v FROM {rows} GROUP BY 1",
		"SELECT {key} k, {aggregate} v FROM {rows} WHERE {threshold} GROUP BY 1",
		"SELECT {key} k, {aggregate} v FROM {rows} GROUP BY 1 HAVING {aggregate} > {bound} OR avg(x) > {scalar}",
	) + ")"
}

func (b blocks) staged() string {
	return b.spell(b.stageParts(b.stageKey()),
		"FROM {stage}", "FROM {stage}", "FROM {stage}", "FROM {stage}", "FROM {stage}", "FROM {stage}",
		"FROM {stage}", "FROM {stage}", "FROM {stage}", "FROM {stage}",
		"FROM {stage} {byValue}, k LIMIT 2",
		"SELECT {total}(v) FROM {stage}",
		"SELECT k, t, grouping(k, t), {aggregate} FROM (SELECT {key} k, tier t, * FROM {rows}) GROUP BY {levels}",
		"PIVOT (SELECT {key} k, kind, x FROM {rows}) ON kind IN ('view', 'cart', 'fraud') USING {total}(x) GROUP BY k",
		"SELECT k, t, v - max(CASE WHEN t = 'free' THEN v END) OVER (PARTITION BY k) "+
			"FROM (SELECT {key} k, tier t, {aggregate} v FROM {rows} GROUP BY 1, 2)",
		"SELECT k, sum(v) OVER (PARTITION BY k % 2 ORDER BY k RANGE 3 PRECEDING) "+
			"FROM (SELECT pid % 8 k, {aggregate} v FROM ev WHERE {filter} GROUP BY 1)",
		"SELECT tier, {aggregate} FROM (FROM ev QUALIFY row_number() OVER (PARTITION BY uid ORDER BY id) <= 2) "+
			"GROUP BY 1",
		"SELECT tier, {aggregate} FROM (SELECT * REPLACE (x - lag(x) OVER (PARTITION BY uid ORDER BY id) AS y) "+
			"FROM ev WHERE {filter}) GROUP BY 1",
		"SELECT count(*) FROM (SELECT uid FROM ev WHERE {filter} "+b.one("UNION", "EXCEPT", "INTERSECT")+
			" SELECT uid FROM ev WHERE {filter})",
	)
}
