package seeded

import "fmt"

// Events makes a table events with the columns that everyday.Constructs reads, and with few and large groups.
//
// It spans six months. A user has five events on average, and is slower or faster in all of them. The device and the
// latency are sometimes NULL. In number and in latency, the devices ios and android are nearly tied.
func Events(rows int) string {
	return fmt.Sprintf(`
CREATE TEMP MACRO u(i, s) AS (hash(i::VARCHAR || '/' || s) %% 1000000007 + 0.5) / 1000000007.0;
CREATE TEMP MACRO z(i, s) AS sqrt(-2 * ln(u(i, s || 'a'))) * cos(2 * pi() * u(i, s || 'b'));
CREATE TABLE events AS SELECT i AS event_id,
	TIMESTAMP '2025-01-01' + to_seconds(floor(181 * 86400 * u(i, 't') ** 0.9)::BIGINT) AS ts,
	floor(%[1]d / 5 * u(i, 'u'))::BIGINT AS user_id,
	CASE WHEN u(i, 'k') < .32 THEN 'view' WHEN u(i, 'k') < .58 THEN 'click'
		WHEN u(i, 'k') < .8 THEN 'cart' ELSE 'purchase' END AS kind,
	CASE WHEN u(i, 'd') < .28 THEN 'ios' WHEN u(i, 'd') < .55 THEN 'android'
		WHEN u(i, 'd') < .72 THEN 'web' WHEN u(i, 'd') < .87 THEN 'tv' END AS device,
	CASE WHEN u(i, 's') < .5 THEN 200 WHEN u(i, 's') < .8 THEN 404 ELSE 500 END AS status,
	CASE WHEN u(i, 'n') > .05 THEN round(exp(0.35 * z(i, 'l') + 0.2 * z(user_id, 'p')) *
		CASE device WHEN 'ios' THEN 180 WHEN 'android' THEN 184 WHEN 'web' THEN 150 WHEN 'tv' THEN 240 ELSE 130 END, 2)
	END AS latency_ms,
	CASE WHEN kind = 'purchase' THEN round(5 + 40 * u(i, 'r'), 2) END AS revenue
FROM range(%[1]d) r(i);`, rows)
}
