CREATE TABLE users AS SELECT i AS user_id, 'c' || i % 4 AS country FROM range(2000) r(i);
CREATE TABLE devices AS SELECT 'd' || i AS device, i % 2 = 0 AS mobile FROM range(3) r(i);
CREATE TABLE events AS SELECT i AS id, i * 7 % 2000 AS user_id, 'd' || i % 3 AS device, i % 50 AS page, 1 + i * 37 % 101 AS ms FROM range(20000) r(i);
CREATE TABLE tiny AS SELECT i % 2 AS k, i AS x FROM range(5) r(i);
CREATE VIEW slow AS SELECT device, ms FROM events WHERE ms > 50;
