package eligibility_test

import (
	"context"
	"database/sql"
	"sync"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

// In schema, shops.id is a key, and tags.shop is not.
const schema = `
	CREATE TABLE sales AS SELECT
		i::INT AS id, (i % 4)::INT AS region, (i % 10)::INT AS shop, (i * 7 % 23)::DOUBLE AS amount,
		(i % 9 - 3)::INT AS profit, (i % 3 = 0)::INT AS paid
	FROM range(200) r(i);
	CREATE TABLE shops AS SELECT i::INT AS id, (i % 3)::INT AS size, i::VARCHAR AS code FROM range(12) r(i);
	CREATE TABLE tags AS SELECT (i % 10)::INT AS shop, (i // 10)::INT AS tag FROM range(30) r(i)`

// shared is the database of all tests, since opening one takes longer than most of them.
var shared = sync.OnceValues(func() (*database.DB, error) {
	ctx := context.Background()
	db, err := database.Open(ctx, "", duckdb.Config{Threads: 1})
	if err != nil {
		return nil, err
	}
	return db, db.Engine.Write(ctx, func(tx *sql.Tx) error {
		_, err := tx.Exec(schema)
		return err
	})
})

func open(t *testing.T) *database.DB {
	t.Helper()
	db, err := shared()
	check(t, err)
	return db
}

func tables(t *testing.T, db *database.DB, names ...string) (found algebra.Sampled) {
	t.Helper()
	for _, name := range names {
		found = append(found, fixture.Table(t, db, name))
	}
	return found
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
