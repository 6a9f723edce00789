package conformance

import (
	"database/sql"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/abmq/abmq"
)

// things holds the values on which engines differ.
const things = `SELECT id, i, j, b::BIGINT b, x::DOUBLE x, x::FLOAT f, d::DECIMAL(9, 3) d, s, day::DATE "day", moment::TIMESTAMP moment,
	moment::TIMESTAMPTZ instant, yes, id % 2 AS "Odd ""Name"" ${x}` + "`" + `" FROM (VALUES
	(1, 7, 2, 4294967296, 2.5, 2.5, 'apple', '2020-01-31', '2020-01-31 23:59:59.5', true),
	(2, -7, 2, 1, -2.5, -2.5, 'Banana', '2020-02-29', '1969-12-31 12:00:00', false),
	(3, 0, -3, 9007199254740993, 0, 1.255, 'it''s a\b_% ${x}', '2021-01-03', '2021-03-01 00:00:00', NULL),
	(4, NULL, 5, NULL, NULL, NULL, NULL, NULL, NULL, true),
	(5, 100000, 7, 9223372036854775807, 3.5, 0, ' éclair ', '1999-12-31', '2000-01-01 08:05:03', false),
	(6, 7, 1, 9223372036854775806, 1e15, -0.005, '', '2024-12-30', '2024-06-15 18:30:00.123456', true)
	) t(id, i, j, b, x, d, s, day, moment, yes)`

func exactly(t *testing.T, text string, args ...any) {
	t.Helper()
	opts := []abmq.Option{abmq.WithMethod(abmq.Exact), abmq.Args(args...)}
	want := query(t, reference, text, opts...)
	got, err := engine.Query(t.Context(), text, opts...)
	if err != nil {
		t.Errorf("%.200s: %v", text, err)
		return
	}
	same(t, text[:min(len(text), 60)], got, want, true)
}

func TestExpressionsKeepTheirMeaning(t *testing.T) {
	table(t, "Things", things)
	for _, expressions := range []string{
		`i / j, i // j, i % j, j / i, x / i, d / j, f / j, i / 2, i / 0.0, i / 0.0e5, 1 / nullif(i, 0), b // 3, b % 7, -i, -d, x // 2, i & 3, i * 1.5, i + b % 5`,
		`d * d * d, d + i, d - 0.0001, d * x, d % 2, i ** 2, x ** 0.5, i ** -1, f + i, f > d, b > 9007199254740992, b = 9007199254740993.0, yes::INT + 1, x > '2.5', i IN (7, 0.5, NULL)`,
		`x::BIGINT, d::INTEGER, d::DECIMAL(5, 1), i::DOUBLE, i::BOOLEAN, yes::DOUBLE, i::VARCHAR, d::VARCHAR, yes::VARCHAR, day::VARCHAR, moment::VARCHAR, moment::DATE,
			day::TIMESTAMP, instant::TIMESTAMP, b::HUGEINT * 10, TRY_CAST(d AS DOUBLE), i::VARCHAR::INTEGER, j::TINYINT, d::FLOAT, i::NUMERIC`,
		`round(x), round(d), round(d, 2), round(x / 3, 2), round(i, -1), floor(x), ceil(x), floor(d), ceil(d), floor(i), trunc(x), trunc(d), abs(i), abs(d), sign(x), sign(d),
			sqrt(x), ln(x), log(i), log2(i), exp(x), exp(-x), cbrt(x), atan2(x, j), isnan(sqrt(x)), isinf(j / i), isfinite(j / i), greatest(i, d), least(i, j, x), nullif(i, 7)`,
		`s < 'a', s || '-nan', s BETWEEN 'B' AND 'b', greatest(s, 'Z'), s = 'it''s a\b_% ${x}', s LIKE '%a\b%', s NOT LIKE '_a%', s ILIKE 'b%', s || i, concat(s, i, '\'), upper(s), lower(s),
			length(s), strlen(s), trim(s), trim(s, 'ae'), substring(s FROM 2 FOR 3), left(s, 2), right(s, 2), replace(s, 'a', ''''), position('a' IN s), contains(s, '%'),
			starts_with(s, 'it'), ends_with(s, 'e'), split_part(s, 'a', 2), lpad(s, 7, '*'), md5(s), "odd ""name"" ${X}` + "`" + `", S, things.ID`,
		`day + 1, day - j, day - DATE '2020-01-01', day + INTERVAL 1 MONTH, day - INTERVAL '1 year 2 days 03:04:05.5', moment + INTERVAL (j) DAY, instant + INTERVAL 36 HOUR,
			day > '2020-02-01', day < moment, year(day), month(moment), extract(day FROM moment), quarter(day), week(day), dayofweek(day), isodow(day), dayofyear(day), hour(instant),
			minute(moment), second(moment), date_part('years', day), date_part('min', moment), date_trunc('month', day), date_trunc('week', moment), date_trunc('hour', moment), epoch(moment), epoch(instant),
			date_diff('day', day, moment), date_diff('month', day, moment), date_diff('year', day, moment), strftime(moment, '%Y-%m-%d %H:%M'), make_date(2020, id, id), day < current_date`,
		`CASE WHEN i > 0 THEN d WHEN i < 0 THEN 1 END, CASE WHEN i THEN 'y' ELSE s END, coalesce(i, x, 0), if(yes, i, NULL), i IS DISTINCT FROM 7, s IS NOT DISTINCT FROM NULL,
			i IS NOT DISTINCT FROM b, NOT yes, yes OR i > 0, yes IS TRUE, i NOT IN (0, 7), NULL, 1e0 / 3, 12345678901234567890.5`,
		`i IN (SELECT x FROM things), i NOT IN (SELECT i FROM things WHERE id > 3), j > ALL (SELECT i FROM things WHERE id < 4), j < ANY (SELECT i FROM things WHERE id IN (3, 4)),
			EXISTS (FROM things o WHERE o.i = things.j), (SELECT max(s) FROM things o WHERE o.i = things.i)`,
		`row_number() OVER (ORDER BY s), rank() OVER (ORDER BY i DESC), sum(d) OVER (PARTITION BY yes), avg(d) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW),
			lag(s) OVER (ORDER BY id), lead(i, 2, 0) OVER (ORDER BY id), count(*) FILTER (yes) OVER (), sum(i) OVER (ORDER BY j), ntile(2) OVER (ORDER BY id)`,
		`sum(j) OVER (ORDER BY i RANGE BETWEEN 7 PRECEDING AND 1 FOLLOWING), count(*) OVER (ORDER BY d DESC RANGE 2 PRECEDING), count(*) OVER (ORDER BY x RANGE 3 PRECEDING),
			sum(j) OVER (ORDER BY day RANGE INTERVAL 29 DAY PRECEDING), sum(j) OVER (ORDER BY moment RANGE BETWEEN INTERVAL 1 YEAR PRECEDING AND INTERVAL 2 MONTH FOLLOWING),
			fdiv(i, j), fmod(i, j)`,
	} {
		exactly(t, "SELECT "+expressions+" FROM things ORDER BY id")
	}
	for _, filter := range []string{"true", "id > 6"} {
		exactly(t, `SELECT count(*), count(i), count(DISTINCT i), count_if(yes), sum(i), sum(b), sum(d), sum(f), sum(yes), sum(DISTINCT i), avg(i), avg(d), avg(b), min(s), max(s),
			max(yes), min(day), bool_and(yes), stddev(i), var_pop(d), covar_samp(i, d), corr(i, j), regr_slope(i, j), regr_count(i, j), median(j), median(d), quantile_cont(i, 0.3),
			quantile_disc(j, 0.5), sum(i) FILTER (j > 1), count(*) FILTER (s > 'a'), sum(i) / count(*), sum(b) // 7 FROM things WHERE `+filter)
		exactly(t, `SELECT weighted_avg(d, j), geomean(id), sem(j), sum(i ORDER BY s), quantile_cont(j, [0.2, 0.7])[2],
			percentile_disc(0.5) WITHIN GROUP (ORDER BY j DESC), percentile_cont(0.3) WITHIN GROUP (ORDER BY j DESC) FROM things WHERE `+filter)
	}
}

func TestQueriesKeepTheirMeaning(t *testing.T) {
	table(t, "Things", things)
	for _, text := range []string{
		`SELECT s FROM things ORDER BY s`,
		`SELECT id FROM main.THINGS ORDER BY i DESC, s NULLS FIRST LIMIT 5 OFFSET 1`,
		`SELECT DISTINCT i, 'k' FROM things ORDER BY ALL`,
		`SELECT 1, count(*) FROM things WHERE id > 6 GROUP BY 1`,
		`SELECT count(*) FROM things, (SELECT 1 FROM (SELECT sum(i) FROM things))`,
		`SELECT i / 2 AS half, sum(j) n FROM things GROUP BY ALL HAVING n > 0 ORDER BY half`,
		`SELECT i, count(*) > ALL (SELECT j FROM things WHERE j < 2), count(*) <> ANY (SELECT j FROM things WHERE j = 2) FROM things GROUP BY 1 ORDER BY 1`,
		`SELECT yes, i, count(*) FROM things GROUP BY ROLLUP (yes, i) ORDER BY ALL`,
		`SELECT i FROM things UNION SELECT d FROM things UNION ALL SELECT NULL ORDER BY 1`,
		`(SELECT i FROM things EXCEPT ALL SELECT j FROM things) UNION ALL (SELECT i FROM things INTERSECT SELECT j FROM things) ORDER BY 1`,
		`SELECT a.id, o.id FROM things a FULL JOIN things o ON a.i = o.j ORDER BY ALL`,
		`SELECT i, n, m FROM (SELECT i, count(*) n FROM things GROUP BY 1) FULL JOIN (SELECT j AS i, sum(d) m FROM things GROUP BY 1) USING (i) ORDER BY ALL`,
		`SELECT yes, day, s, grouping(yes, s), sum(d) FROM things GROUP BY CUBE (yes, (day, s)) HAVING count(*) < 6 ORDER BY ALL`,
		`SELECT yes, half, count(*) FROM (SELECT yes, i / 2 AS half FROM things WHERE id > 1) GROUP BY ROLLUP (yes, half) ORDER BY ALL`,
		`SELECT yes, i, sum(j) FROM things GROUP BY ROLLUP (yes, i) QUALIFY rank() OVER (PARTITION BY yes ORDER BY sum(j) DESC) <= 2 ORDER BY ALL`,
		`SELECT DISTINCT ON (yes) yes, s FROM things ORDER BY yes, s DESC`,
		`SELECT i, s FROM things UNION ALL BY NAME SELECT day, j AS i FROM things ORDER BY ALL`,
		`PIVOT things ON i IN (7, 0, NULL), s IN ('apple', '') USING sum(d) AS total, count(*) GROUP BY yes ORDER BY yes`,
		`PIVOT (SELECT yes, s, j FROM things WHERE id <> 3) ON s USING max(j) ORDER BY yes`,
		`UNPIVOT (SELECT id, i, d FROM things) ON i, d ORDER BY ALL`,
		`SELECT a.id, o.id FROM things a RIGHT JOIN (FROM things WHERE yes) o USING (i) ANTI JOIN things n ON n.j = o.id + 1 ORDER BY ALL`,
		`WITH w AS (SELECT yes, sum(j) n FROM things GROUP BY 1) SELECT id, n, m FROM things JOIN w USING (yes), (SELECT count(*) m FROM things o WHERE o.i = things.i) ORDER BY id`,
	} {
		exactly(t, text)
	}
	exactly(t, `SELECT id, ? FROM things WHERE s <> ? AND day >= ? AND moment < ? AND d > ? ORDER BY id LIMIT ?`,
		`'); DROP TABLE things; --\`, "apple", "2020-01-01", time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC), -3.5, 2)
	exactly(t, `SELECT id FROM things WHERE i = $wanted ORDER BY id`, sql.Named("wanted", 7))
}

func TestOrderInsideAnAggregateKeepsItsMeaningOrIsRefused(t *testing.T) {
	table(t, "Things", things)
	const text = `SELECT yes, first(s ORDER BY i DESC NULLS FIRST, id), last(d ORDER BY s) FILTER (j > 1),
		string_agg(s, '/' ORDER BY s DESC), string_agg(s ORDER BY id) FROM things GROUP BY yes ORDER BY yes`

	_, err := engine.Query(t.Context(), text, abmq.WithMethod(abmq.Exact))
	if errors.Is(err, abmq.ErrUnsupported) && strings.Contains(err.Error(), "Spark") {
		return
	}
	exactly(t, text)
}

// The plan of an estimate has a branch for each grouping set, with NULL for a key of any type.
func TestRestatedPlansAreEstimatedAlike(t *testing.T) {
	table(t, "Things", things)
	for _, text := range []string{
		`SELECT yes, day, s, grouping(yes, day, s), sum(j) FROM things GROUP BY ROLLUP (1, 2, 3) ORDER BY 4, 1, 2, 3`,
		`SELECT approx_quantile(j, [0.3, 0.6]) p FROM things`,
		`PIVOT (SELECT yes, j FROM things) ON yes USING sum(j)`,
	} {
		opts := []abmq.Option{abmq.Resample("things"), abmq.WithMethod(abmq.Analytic)}
		same(t, text, query(t, engine, text, opts...), query(t, reference, text, opts...), true)
	}
}

func TestWhatHasNoTranslationIsRefusedByName(t *testing.T) {
	needServer(t)
	table(t, "Things", things)
	for expression, name := range map[string]string{
		`regexp_matches(s, 'a')`: "regexp_matches", `hash(i)`: "hash", `mode(i)`: "mode", `x::VARCHAR`: "DOUBLE to VARCHAR", `TRY(i // j)`: "TRY",
		`substring(s, -1)`: "substring", `s COLLATE nocase`: "COLLATE", `random()`: "random", `strftime(day, '%B')`: "%B", `(FROM range(1))`: "range",
		`lag(i IGNORE NULLS) OVER (ORDER BY id)`: "IGNORE NULLS", `sum(i) OVER (ORDER BY j RANGE 0.5 PRECEDING)`: "frame",
	} {
		if _, err := engine.Query(t.Context(), "SELECT "+expression+" FROM things"); !errors.Is(err, abmq.ErrUnsupported) || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v, want a refusal that names %s", expression, err, name)
		}
	}
	for _, text := range []string{`SELECT nothing FROM things`, `FROM thongs`, `SELECT nosuch(i) FROM things`} {
		if _, err := engine.Query(t.Context(), text); !errors.Is(err, abmq.ErrName) || !strings.Contains(err.Error(), "^") {
			t.Errorf("%s: got %v, want an unknown name and its place", text, err)
		}
	}
	if _, err := engine.Query(t.Context(), `SELECT sum(i) FROM things`, abmq.Resample("things"), abmq.WithMethod(abmq.Naive)); !errors.Is(err, abmq.ErrUnsupported) {
		t.Errorf("the naive method gave %v", err)
	}
}
