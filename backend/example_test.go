package backend_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"

	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// A query is bound to an engine's tables, and its plan is written for people and for DuckDB.
func Example() {
	ctx := context.Background()
	engine, err := backend.Open(ctx, "", duckdb.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = engine.Close() }()

	err = engine.Write(ctx, func(tx *sql.Tx) error {
		_, err := tx.Exec("CREATE TABLE sales (shop INT, price DOUBLE)")
		return err
	})
	if err != nil {
		log.Fatal(err)
	}

	bound, err := bind.Select(ctx, engine, "SELECT shop, sum(price) FROM sales WHERE price > ? GROUP BY 1", nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(backend.Tree(bound.Root))

	text, params := backend.Render(bound.Root.Query)
	fmt.Println(text)
	fmt.Println(params)
	// Output:
	// project sales.shop, sum(sales.price)
	//   group by sales.shop
	//     filter (sales.price > $p1)
	//       scan sales
	// SELECT t1."shop" AS c0, "sum"(t1."price") AS c1
	// FROM "memory"."main"."sales" AS t1
	// WHERE t1."price" > $p1
	// GROUP BY t1."shop"
	// [1]
}

func ExampleIdent() {
	fmt.Println(backend.Ident("main", `the "best" shops`))
	// Output: "main"."the ""best"" shops"
}
