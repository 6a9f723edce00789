-- top_users
SELECT user_id, count(*) n FROM events GROUP BY 1 ORDER BY 2 DESC LIMIT 10;
-- top_products
SELECT product_id, sum(revenue) revenue FROM events WHERE product_id >= 1000 GROUP BY 1 ORDER BY 2 DESC LIMIT 10;
-- slowest_pages
SELECT page, avg(latency_ms) latency FROM events GROUP BY 1 ORDER BY 2 DESC LIMIT 10;
-- failing_products
SELECT product_id, count(*) errors FROM events WHERE status = 500 GROUP BY 1 HAVING count(*) > 100 ORDER BY 1;
-- one_product
SELECT device, sum(revenue) revenue FROM events WHERE product_id = 19999 GROUP BY 1 ORDER BY 1;
-- distinct_products
SELECT device, count(DISTINCT product_id) products FROM events WHERE kind = 'purchase' GROUP BY 1 ORDER BY 1;
-- largest_orders
SELECT event_id, revenue FROM events ORDER BY revenue DESC LIMIT 10;
