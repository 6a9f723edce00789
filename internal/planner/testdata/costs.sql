-- The predicted times depend on the engine's threads.
SET threads = 1;
CREATE TABLE hits AS SELECT (i % 200000)::INT AS visitor, (i % 7)::TINYINT AS ms FROM range(4000000) r(i);
CREATE TABLE visitors AS SELECT i::INT AS visitor, (i % 4)::TINYINT AS region FROM range(200000) r(i);
CREATE TABLE scores AS SELECT (i % 1000)::SMALLINT AS score FROM range(500000) r(i);
