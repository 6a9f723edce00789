package seeded

import (
	"fmt"

	"pgregory.net/rapid"
)

// Ledger makes tables with a rare group, a group without values, ties, a huge outlier and values far from 0.
const Ledger = `CREATE TABLE t AS SELECT i AS id,
		CASE WHEN i % 20000 = 7 THEN 'rare' WHEN i % 1000 = 3 THEN 'blank' WHEN i % 1000 = 4 THEN NULL
			ELSE chr(97 + (hash(i) % 5)::INT) END AS g,
		(hash(i + 1) % 300)::INT AS k, DATE '2024-01-01' + (i % 200)::INT AS day,
		CASE WHEN g <> 'blank' OR g IS NULL
			THEN (hash(i + 2) % 100)::INT - 60 + 4 * (coalesce(ascii(g), 97) - 97) END AS x,
		CASE WHEN i = 12345 THEN 1e6 ELSE i % 3 END::DOUBLE AS spike,
		1e9 + i % 2 AS far, (i % 7 / 10)::DECIMAL(4, 1) AS d,
		hash(i + 3) / 2e0 ** 64 AS u
		FROM range(60000) r(i);
	CREATE TABLE kinds AS SELECT i::INT AS k, i % 3 AS kind, i / 10 AS rate FROM range(280) r(i);
	CREATE TABLE names AS FROM (VALUES ('a', 'first'), ('b', 'first'), ('c', 'second'), ('z', 'none')) v(g, name)`

// Flat draws a SELECT over the Ledger that has guaranteed bounds.
func Flat(t *rapid.T) string {
	pick := func(t *rapid.T, label string, options ...string) string {
		return rapid.SampledFrom(options).Draw(t, label)
	}
	aggregate := func(t *rapid.T) string {
		return pick(t, "aggregate",
			"count(*)", "count(x)", "avg(x)", "sum(x)", "avg(spike)", "avg(far)", "sum(d)", "avg(d)",
			"median(x)", "quantile_cont(u, 0.9)", "quantile_disc(x, 0)",
			"sum(x) FILTER (k < 3)", "count_if(x > 0)", "avg((x > 0)::INT)", "sum(x * u - d)", "avg(rate * x)",
			"avg(abs(x) ** 2)", "sum(CASE WHEN g = 'a' THEN u ELSE 0 END)", "avg(month(day))",
			"sum(x) / count(*)", "round(avg(d), 1)", "coalesce(avg(x), -99)", "avg(ln(u + 1))",
		)
	}

	keys := pick(t, "keys", "", "g", "g", "kind", "name", "g, month(day)", "u < 0.001", "g, kind")
	threshold := aggregate(t) +
		pick(t, "side", " > ", " <= ", " = ") +
		pick(t, "threshold", "0", "-5", "0.3", "3", "1000")
	outputs := aggregate(t) +
		pick(t, "decision", "", "", ", CASE WHEN "+threshold+" THEN 'yes' ELSE 'no' END", ", "+threshold)

	rest := pick(t, "where",
		"", "", " WHERE x > -20", " WHERE g IN ('a', 'rare')", " WHERE kind = 1 AND name <> 'second'",
		" WHERE id < 0", " WHERE g = 'zzz'",
	)
	if keys != "" {
		outputs = keys + ", " + outputs
		rest += " GROUP BY " + keys
	}

	rest += pick(t, "having", "", " HAVING "+threshold)
	if keys != "" {
		order := pick(t, "order", "", aggregate(t)+", ", aggregate(t)+" DESC, ", aggregate(t)+" NULLS FIRST, ")
		limit := pick(t, "limit", "", " DESC LIMIT 2", " LIMIT 1 OFFSET 1")
		rest += " ORDER BY " + order + keys + limit
	}

	return fmt.Sprintf("SELECT %s FROM t LEFT JOIN kinds USING (k) LEFT JOIN names USING (g)%s", outputs, rest)
}
