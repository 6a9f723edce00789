package bind_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"

	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

// The CTE is inlined, and the filter on its groups becomes HAVING.
func ExampleSelect() {
	ctx := context.Background()
	engine, err := backend.Open(ctx, "", duckdb.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = engine.Close() }()

	err = engine.Write(ctx, func(tx *sql.Tx) error {
		_, err := tx.Exec("CREATE TABLE sales(region TEXT, amount INT)")
		return err
	})
	if err != nil {
		log.Fatal(err)
	}

	statement, err := bind.Select(ctx, engine, `
		WITH totals AS (SELECT region, sum(amount) AS total FROM sales GROUP BY ALL)
		SELECT region FROM totals WHERE total > 100`, nil)
	if err != nil {
		log.Fatal(err)
	}

	fmt.Println(backend.Tree(statement.Root))
	fmt.Println(statement.Rules)
	// Output:
	// project sales.region
	//   having (sum(sales.amount) > 100)
	//     group by sales.region
	//       scan sales
	// [merge_into_grouped_subquery]
}
