package seeded

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

// Shop makes skewed tables with rare values, which differ from seed to seed.
//
// A few users and products have many of the events. Some regions, kinds and countries are so rare that a sample often
// lacks them. The free tier has most rows and hardly any hit. Each dimension has keys without events, and lacks some
// of theirs.
func Shop(seed uint64) string {
	return fmt.Sprintf(`
CREATE TEMP MACRO u(i, s) AS (hash(i::VARCHAR || '/%d/' || s) %% 1000000007 + 0.5) / 1000000007.0;
CREATE TEMP MACRO z(i, s) AS sqrt(-2 * ln(u(i, s || 'a'))) * cos(2 * pi() * u(i, s || 'b'));
CREATE TABLE users AS SELECT i AS uid,
	CASE WHEN i %% 1500 = 1400 THEN 'va' ELSE 'c' || floor(4 * u(i, 'c') ** 2)::INT END AS country
	FROM range(5, 6100) r(i);
CREATE TABLE products AS SELECT i::INT AS pid,
	'cat' || floor(5 * u(i, 'g') ** 2)::INT AS category, round(1 + 9 * u(i, 'l'), 2) AS price
	FROM range(1, 310) r(i);
CREATE TABLE regions AS SELECT 'r' || i AS region, i %% 2 AS half FROM range(7) r(i);
CREATE TABLE visits AS SELECT floor(6000 ** u(i, 'v'))::BIGINT + 9 AS uid FROM range(20000) r(i);
CREATE TABLE ev AS SELECT i AS id, floor(6000 * u(i, 'u') ** 1.3)::BIGINT AS uid, floor(300 ** u(i, 'p'))::INT AS pid,
	CASE WHEN u(i, 'r') < .0002 THEN 'r5'
		WHEN u(i, 'r') > .02 THEN 'r' || floor(5 * u(i, 'q') ** 1.5)::INT END AS region,
	CASE WHEN u(i, 'k') < .0002 THEN 'fraud' WHEN u(i, 'k') < .002 THEN 'refund'
		WHEN u(i, 'k') < .3 THEN 'cart' ELSE 'view' END AS kind,
	CASE WHEN u(i, 't') < .01 THEN 'ent' WHEN u(i, 't') < .06 THEN 'pro' ELSE 'free' END AS tier,
	(u(i, 'h') < if(tier = 'free', .001, .4))::INT AS hit,
	if(tier = 'free', 10, 30) * exp(0.6 * z(i, 'x')) AS x,
	CASE WHEN u(i, 'n') < .4 THEN round(5 + 10 * z(i, 'y')) END AS y
FROM range(60000) r(i)`, seed)
}

// Blocks draws a SELECT of several blocks over the Shop. Its answer is the same every time it is run.
func Blocks(random *rand.Rand) string { return blocks{random}.query() }

type blocks struct{ *rand.Rand }

func (b blocks) one(choices ...string) string { return choices[b.IntN(len(choices))] }

// mostly returns the usual choices, and now and then the others: those that no sample can answer, and that
// would else end most queries.
func (b blocks) mostly(usual []string, others ...string) []string {
	if b.IntN(15) == 0 {
		return others
	}
	return usual
}

// spell draws one of the templates, and fills each of its {names} with a draw of its own.
func (b blocks) spell(parts map[string]func() string, templates ...string) string {
	isBrace := func(r rune) bool { return r == '{' || r == '}' }
	pieces := strings.FieldsFunc(" "+b.one(templates...), isBrace)

	var text strings.Builder
	for i, piece := range pieces {
		if i%2 == 1 {
			piece = parts[piece]()
		}
		text.WriteString(piece)
	}
	return strings.TrimSpace(text.String())
}

// parts returns the draws of a query that groups by the key, and may nest so many more levels.
func (b blocks) parts(key string, depth int) map[string]func() string {
	return map[string]func() string{
		"key":       func() string { return key },
		"filter":    b.filter,
		"aggregate": b.aggregate,
		"keys":      func() string { return b.keys(key) },
		"rows":      func() string { return b.rows(key, depth-1) },
		"groups":    func() string { return b.groups(key, depth-1) },
		"condition": func() string { return b.condition(depth - 1) },
		"scalar":    func() string { return b.scalar(depth - 1) },
		"not":       func() string { return b.one("", "NOT") },
		"compare":   func() string { return b.one(">", ">", "<", ">=") },
		"bound":     func() string { return b.one("0", "0.3", "5", "12", "40", "300", "2000", "9000", "60000") },
		"join": func() string {
			return b.one(b.mostly([]string{"JOIN", "JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN"}, "FULL JOIN")...)
		},
		"limit": func() string {
			return b.one("DESC", "DESC", "ASC") + ", k LIMIT " + b.one("1", "2", "3", "2 OFFSET 1", "1000")
		},
	}
}

func (b blocks) key() string {
	return b.one(
		"region", "region", "region", "tier", "tier", "kind", "country", "category",
		"pid", "uid", "uid % 3", "hit", "floor(x / 50)",
	)
}

func (b blocks) filter() string {
	return b.one(
		"true", "true", "true", "kind = 'view'", "kind = 'cart'", "kind = 'refund'", "kind = 'fraud'", "kind <> 'view'",
		"hit = 1", "hit = 0", "tier = 'pro'", "tier <> 'free'", "tier <> 'free' AND hit = 1",
		"region IN ('r0', 'r1')", "region IS NULL", "pid < 4", "x > 15", "x > 90", "y > 0",
	)
}

func (b blocks) aggregate() string {
	return b.spell(b.parts("", 0), b.mostly([]string{
		"count(*)", "count(*)", "sum(x)", "sum(x)", "avg(x)", "avg(x)",
		"avg(y)", "count(y)", "sum(y)", "sum(hit)", "avg(hit)",
		"median(x)", "quantile_cont(x, 0.2)", "stddev(y)",
		"count(*) FILTER ({filter})", "avg(x) FILTER ({filter})",
		"sum(CASE WHEN {filter} THEN x ELSE 0 END)", "count_if({filter}) / count(*)",
	}, "count(DISTINCT uid)", "count(DISTINCT uid)", "max(x)")...)
}

// keys draws a list k of the key's values from a table that is read whole, where there is one.
func (b blocks) keys(key string) string {
	table := map[string]string{
		"region":   "regions",
		"country":  "users",
		"uid":      "users",
		"uid % 3":  "users",
		"category": "products",
		"pid":      "products",
	}[key]

	if table == "" {
		return fmt.Sprintf("(SELECT DISTINCT %s k FROM ev)", key)
	}
	return fmt.Sprintf("(SELECT DISTINCT %s k FROM %s)", key, table)
}

// rows draws a relation e with the columns of ev, and with the key.
func (b blocks) rows(key string, depth int) string {
	events := []string{"ev", "(FROM ev WHERE {filter})", "(FROM ev WHERE {filter})"}
	if depth > 0 {
		events = append(events,
			"(FROM ev WHERE {filter})",
			"(FROM ev e WHERE {condition})",
			"(FROM ev e WHERE {filter} AND {condition})",
			"(FROM ev WHERE {filter} UNION ALL FROM ev WHERE {filter})",
			"(SELECT * REPLACE (x - {scalar} AS x) FROM ev WHERE {filter})",
		)
		events = b.mostly(events,
			"(FROM ev WHERE {filter} ORDER BY id LIMIT 5000)",
			"(SELECT * REPLACE (x / avg(x) OVER (PARTITION BY {key}) AS x) FROM ev)",
		)
	}
	inner := b.spell(b.parts(b.one("tier", "uid", "region"), depth), events...)

	var joins []string
	switch key {
	case "country":
		joins = b.mostly([]string{"%s e JOIN users USING (uid)", "%s e LEFT JOIN users USING (uid)"},
			"%s e RIGHT JOIN users USING (uid)")
	case "category":
		joins = []string{"%s e JOIN products USING (pid)", "products RIGHT JOIN %s e USING (pid)"}
	default:
		joins = b.mostly(
			[]string{"%s e", "%s e", "%s e", "%s e JOIN users USING (uid)", "%s e LEFT JOIN products USING (pid)"},
			"users LEFT JOIN %s e USING (uid)", "%s e JOIN visits USING (uid)")
	}

	return fmt.Sprintf(b.one(joins...), inner)
}

// condition draws one on the rows e of ev, with a subquery.
func (b blocks) condition(depth int) string {
	return b.spell(b.parts(b.one("region", "tier", "uid", "uid", "pid"), depth+1),
		"x {compare} {scalar}", "x {compare} {scalar}",
		"x {compare} (SELECT avg(x) FROM ev s WHERE s.{key} = e.{key} AND {filter})",
		"{not} EXISTS (FROM ev s WHERE s.{key} = e.{key} AND {filter})",
		"{key} {not} IN (SELECT k FROM {groups} WHERE k IS NOT NULL)",
		"{key} = (SELECT k FROM {groups} ORDER BY v DESC, k LIMIT 1)",
		"uid {not} IN (SELECT uid FROM users WHERE country = 'c0')")
}

func (b blocks) scalar(depth int) string {
	return b.spell(b.parts(b.key(), depth+1),
		"(SELECT avg(x) FROM {rows})",
		"(SELECT median(x) FROM {rows})",
		"(SELECT avg(x) FROM ev WHERE {filter})")
}

// groups draws a relation of a key k, which tells its rows apart, and a number v.
func (b blocks) groups(key string, depth int) string {
	templates := []string{
		"SELECT {key} k, {aggregate} v FROM {rows} GROUP BY 1",
		"SELECT {key} k, {aggregate} v FROM {rows} GROUP BY 1",
		"SELECT {key} k, {aggregate} v FROM {rows} GROUP BY 1",
		"SELECT {key} k, {aggregate} v FROM {rows} GROUP BY 1 HAVING {aggregate} {compare} {bound}",
		"SELECT {key} k, {aggregate} v FROM {rows} GROUP BY 1 HAVING {aggregate} > {bound} " +
			"ORDER BY round(v, 6) {limit}",
		"SELECT {key} k, {aggregate} v FROM {rows} GROUP BY 1 ORDER BY round(v, 6) {limit}",
		"SELECT DISTINCT {key} k, 1 v FROM {rows}",
	}
	if depth > 0 {
		templates = append(templates,
			"SELECT k, a.v - coalesce(b.v, 0) v FROM {groups} a {join} {groups} b USING (k) WHERE k IS NOT NULL",
			"SELECT k, a.v / nullif(b.v, 0) v FROM {groups} a {join} {groups} b USING (k) WHERE k IS NOT NULL",
			"SELECT k, v FROM {keys} a {join} {groups} b USING (k) WHERE k IS NOT NULL",
			"SELECT k, a.v FROM {groups} a LEFT JOIN {groups} b USING (k) WHERE b.k IS {not} NULL",
			"SELECT k, a.v FROM {groups} a "+b.one("SEMI", "ANTI")+" JOIN {groups} b USING (k)",
			"SELECT k, a.v FROM {groups} a JOIN {groups} b USING (k) WHERE b.v {compare} {bound}",
			"SELECT k, v FROM {groups} JOIN {keys} USING (k) ORDER BY round(v, 6) {limit}",
			"SELECT k, v FROM {groups} WHERE v {compare} {scalar}",
			"SELECT k, v / "+b.one("sum(v)", "avg(v)", "count(*)")+" OVER () v FROM {groups}",
			"SELECT k, (SELECT {aggregate} FROM {rows} WHERE {key} = a.k) v FROM {keys} a",
			"SELECT k, sum(v) v FROM ({groups} UNION ALL {groups}) GROUP BY 1",
			"SELECT k, v FROM {groups} JOIN (SELECT k FROM {groups} "+b.one("UNION", "EXCEPT", "INTERSECT")+
				" SELECT k FROM {groups}) USING (k)",
		)
	}

	return "(" + b.spell(b.parts(key, depth), templates...) + ")"
}

func (b blocks) query() string {
	return b.spell(b.parts(b.key(), 2+b.IntN(4)/3),
		"FROM {groups}", "FROM {groups}", "FROM {groups}", "FROM {groups}",
		"SELECT {aggregate}, {aggregate} FROM {rows}",
		"SELECT {aggregate}, {aggregate} FROM {rows}",
		"SELECT {aggregate} FROM {rows} HAVING {aggregate} {compare} {bound}",
		"SELECT {key}, {aggregate}, {aggregate} FROM {rows} GROUP BY 1",
		"SELECT {key}, tier, {aggregate} / {scalar} FROM {rows} GROUP BY 1, 2",
		"SELECT "+b.one("count(*)", "avg(v)", "sum(v)", "median(v)")+" FROM {groups}",
		"SELECT k, b.k IS NOT NULL, a.v FROM {groups} a LEFT JOIN {groups} b USING (k)",
		"SELECT 'a', k, v FROM {groups} UNION ALL SELECT 'b', k, v FROM {groups}",
		"SELECT (SELECT k FROM {groups} ORDER BY round(v, 6) DESC, k LIMIT 1), {scalar}",
		"SELECT country, count(v.uid) FROM users u {join} visits v USING (uid) GROUP BY 1",
		"SELECT count(*) FROM (SELECT e.uid FROM users u "+
			"{join} (FROM ev WHERE {filter}) e ON e.uid = u.uid GROUP BY 1)",
		"SELECT sum((SELECT count(*) FROM visits v WHERE v.uid = u.uid)), "+
			"count(*) FILTER (country = 'c0') FROM users u",
	)
}
