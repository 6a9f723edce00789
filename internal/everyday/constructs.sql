-- running_totals
SELECT month(ts) m, sum(count(*)) OVER w n, sum(sum(revenue)) OVER w revenue, avg(avg(latency_ms)) OVER w latency
FROM events GROUP BY 1 WINDOW w AS (ORDER BY month(ts));
-- moving_frames
WITH g AS (SELECT month(ts) m, count(*) n, avg(latency_ms) l FROM events WHERE month(ts) <> 3 GROUP BY 1)
SELECT m, avg(l) OVER (ORDER BY m ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING) centred,
	sum(n) OVER (ORDER BY m RANGE 2 PRECEDING) recent
FROM g;
-- running_by_device
SELECT device, quarter(ts) q, sum(count(*)) OVER (PARTITION BY device ORDER BY quarter(ts) DESC) remaining
FROM events GROUP BY 1, 2;
-- lag_and_lead
WITH g AS (SELECT month(ts) m, count(*) n, avg(latency_ms) l FROM events GROUP BY 1)
SELECT m, n / lag(n) OVER w - 1 growth, lead(l, 2) OVER w - l ahead, n - lag(n, 1, 0) OVER w gain
FROM g WINDOW w AS (ORDER BY m);
-- first_last_nth
WITH g AS (SELECT month(ts) m, count(*) n, avg(latency_ms) l FROM events GROUP BY 1)
SELECT m, n / first_value(n) OVER w to_first, last_value(l) OVER w - l to_last, l / nth_value(l, 2) OVER w to_second
FROM g WINDOW w AS (ORDER BY m ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING);
-- ranks discrete
SELECT device, rank() OVER w place, dense_rank() OVER w dense_place, row_number() OVER w nr,
	ntile(2) OVER w half, percent_rank() OVER w part
FROM events GROUP BY 1 WINDOW w AS (ORDER BY sum(latency_ms) DESC);
-- cumulative_share discrete
WITH g AS (SELECT status, sum(latency_ms) s FROM events GROUP BY 1)
SELECT status, sum(s) OVER (ORDER BY s DESC) / sum(s) OVER () part FROM g;
-- qualify_rank discrete
SELECT device, kind, sum(latency_ms) s FROM events GROUP BY 1, 2
QUALIFY rank() OVER (PARTITION BY device ORDER BY s DESC) <= 2;
-- qualify_above_mean discrete
SELECT device, avg(latency_ms) l FROM events GROUP BY 1 QUALIFY l > avg(l) OVER ();
-- top_k discrete
SELECT device, sum(latency_ms) s, count(*) n FROM events GROUP BY 1 ORDER BY s DESC LIMIT 2;
-- top_k_with_share discrete
SELECT device, count(*) n, 100 * n / sum(n) OVER () percent FROM events GROUP BY 1 ORDER BY n DESC LIMIT 2;
-- top_k_joined discrete
WITH best AS (SELECT device, count(*) n FROM events GROUP BY 1 ORDER BY n DESC LIMIT 3)
SELECT maker, n FROM best JOIN (VALUES ('ios', 'A'), ('android', 'G'), ('tv', 'S')) makers(device, maker) USING (device);
-- in_top_k discrete
SELECT kind, avg(latency_ms) l FROM events
WHERE device IN (SELECT device FROM events GROUP BY 1 ORDER BY count(*) DESC LIMIT 2) GROUP BY 1;
-- having_or discrete
SELECT device, count(*) n, avg(latency_ms) l FROM events GROUP BY 1
HAVING avg(latency_ms) > 200 OR avg((kind = 'view')::INT) > 0.5;
-- having_subquery
SELECT device, avg(latency_ms) l FROM events GROUP BY 1 HAVING count(*) > (SELECT 0.21 * count(*) FROM events);
-- shares
SELECT device, kind, count(*) / sum(count(*)) OVER (PARTITION BY device) of_device,
	sum(latency_ms) / (SELECT sum(latency_ms) FROM events) of_all
FROM events GROUP BY 1, 2;
-- rollup_levels
SELECT device, kind, grouping(device, kind) rolled, count(*) n, avg(latency_ms) l
FROM events GROUP BY ROLLUP (device, kind);
-- cube
SELECT kind, status = 200 ok, sum(latency_ms) s FROM events GROUP BY CUBE (kind, ok);
-- grouping_sets
SELECT device, kind, grouping(device) all_devices, count(*) / sum(count(*)) OVER (PARTITION BY grouping(device)) part
FROM events GROUP BY GROUPING SETS ((device), (kind));
-- pivot_two_measures
PIVOT (SELECT device, kind, latency_ms FROM events) ON kind IN ('view', 'cart')
USING count(*) AS n, avg(latency_ms) AS l GROUP BY device;
-- pivot_by_case
SELECT device, max(CASE WHEN kind = 'click' THEN n END) / max(CASE WHEN kind = 'view' THEN n END) click_rate
FROM (SELECT device, kind, count(*) n FROM events GROUP BY 1, 2) GROUP BY 1;
-- baseline_by_window
WITH g AS (SELECT device, avg(latency_ms) l FROM events GROUP BY 1)
SELECT device, l - max(CASE WHEN device = 'web' THEN l END) OVER () difference FROM g;
-- baseline_by_join
WITH g AS (SELECT device, avg(latency_ms) l FROM events GROUP BY 1)
SELECT g.device, g.l - base.l difference, g.l / base.l - 1 lift FROM g JOIN g base ON base.device = 'web';
-- baseline_by_subquery
SELECT device, avg(latency_ms) / (SELECT avg(latency_ms) FROM events WHERE device = 'web') - 1 lift
FROM events GROUP BY 1;
-- full_join
WITH a AS (SELECT month(ts) m, count(*) n FROM events WHERE month(ts) > 1 GROUP BY 1),
	b AS (SELECT month(ts) m, count(*) n FROM events WHERE month(ts) <> 4 AND kind = 'view' GROUP BY 1)
SELECT m, a.n, coalesce(a.n, 0) - coalesce(b.n, 0) rest FROM a FULL JOIN b USING (m);
-- union_of_overlaps
SELECT device, sum(n) n FROM (
	SELECT device, count(*) n FROM events WHERE kind <> 'view' GROUP BY 1
	UNION ALL SELECT device, -count(*) FROM events WHERE kind <> 'click' GROUP BY 1
) GROUP BY 1;
-- union_with_total
SELECT kind, avg(latency_ms) l FROM events GROUP BY 1 UNION ALL SELECT 'all', avg(latency_ms) FROM events;
-- mean_of_groups
SELECT kind, avg(l) l, sum(n * l) s
FROM (SELECT kind, device, count(*) n, avg(latency_ms) l FROM events GROUP BY 1, 2) GROUP BY 1;
-- median_of_groups discrete
SELECT median(s) s FROM (SELECT device, sum(latency_ms) s FROM events GROUP BY 1);
-- quantiles
SELECT kind, median(latency_ms) p50, quantile_disc(latency_ms, 0.8) p80, approx_quantile(latency_ms, 0.25) p25
FROM events GROUP BY 1;
-- interquartile_range
SELECT kind, quantile_cont(latency_ms, 0.75) - quantile_cont(latency_ms, 0.25) iqr FROM events GROUP BY 1;
-- relative_median
SELECT kind, median(latency_ms) / (SELECT median(latency_ms) FROM events) ratio FROM events GROUP BY 1;
-- above_two_deviations
WITH bar AS (SELECT avg(latency_ms) + 2 * stddev(latency_ms) high FROM events)
SELECT count(*) n, avg(latency_ms) l, sum(latency_ms) s FROM events, bar WHERE latency_ms > high;
-- between_quantiles
SELECT kind, avg(latency_ms) trimmed FROM events
WHERE latency_ms BETWEEN (SELECT quantile_cont(latency_ms, 0.1) FROM events)
	AND (SELECT quantile_cont(latency_ms, 0.9) FROM events)
GROUP BY 1;
-- above_own_mean_by_subquery
SELECT kind, count(*) n FROM events e
WHERE latency_ms > (SELECT avg(latency_ms) FROM events WHERE device = e.device) GROUP BY 1;
-- above_own_median_by_join
SELECT kind, avg(latency_ms) l
FROM events JOIN (SELECT kind, median(latency_ms) p50 FROM events GROUP BY 1) USING (kind)
WHERE latency_ms > p50 GROUP BY 1;
-- above_own_mean_by_window
SELECT device, avg((latency_ms > mean)::INT) part
FROM (SELECT device, latency_ms, avg(latency_ms) OVER (PARTITION BY device) mean FROM events) GROUP BY 1;
-- other_means
SELECT device, weighted_avg(latency_ms, status) weighted, geomean(latency_ms) geometric FROM events GROUP BY 1;
-- macros
SELECT device, safe_ratio(sum(in_seconds(latency_ms)), count(*)) secs FROM events GROUP BY 1;
-- latest_days
SELECT device, count(*) n FROM events WHERE ts::DATE > (SELECT max(ts::DATE) FROM events) - 60 GROUP BY 1;
-- user_growth per-user
WITH g AS (SELECT month(ts) m, count(DISTINCT user_id) users FROM events GROUP BY 1)
SELECT m, users / lag(users) OVER (ORDER BY m) - 1 growth FROM g;
-- user_shares per-user
SELECT device, count(DISTINCT user_id) / (SELECT count(DISTINCT user_id) FROM events) part FROM events GROUP BY 1;
-- buyers per-user
SELECT device, count(DISTINCT CASE WHEN kind = 'purchase' THEN user_id END) buyers,
	buyers / approx_count_distinct(user_id) rate
FROM events GROUP BY 1;
-- next_step per-user
SELECT kind, avg((next_kind = 'purchase')::INT) rate
FROM (SELECT kind, lead(kind) OVER (PARTITION BY user_id ORDER BY ts, event_id) next_kind FROM events) GROUP BY 1;
-- last_touch per-user
SELECT device, count(*) users
FROM (FROM events QUALIFY row_number() OVER (PARTITION BY user_id ORDER BY ts DESC, event_id) = 1) GROUP BY 1;
-- users_except per-user
SELECT count(*) users
FROM (SELECT user_id FROM events WHERE kind = 'cart' EXCEPT SELECT user_id FROM events WHERE kind = 'purchase');
-- users_intersect per-user
SELECT device, count(*) users FROM (
	SELECT user_id, device FROM events WHERE month(ts) <= 3
	INTERSECT SELECT user_id, device FROM events WHERE month(ts) > 3
) GROUP BY 1;
