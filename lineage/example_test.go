package lineage_test

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/lineage"
)

// Of the four resamples of two rows, the two that draw both have one row above their average, and the others none.
func Example() {
	ctx := context.Background()
	db := must(database.Open(ctx, "", duckdb.Config{}))
	defer func() { _ = db.Engine.Close() }()
	must(0, db.Engine.Write(ctx, func(tx *sql.Tx) error {
		_, err := tx.Exec(`CREATE TABLE t AS FROM (VALUES (4), (9)) v(x)`)
		return err
	}))

	designs := []*design.Design{design.Uniform(must(db.Table(ctx, "t")), 2, 0)}
	statement := must(bind.Select(ctx, db.Engine, `SELECT count(*) FROM t WHERE x > (SELECT avg(x) FROM t)`, nil))
	forms := must(rewrite.Apply(statement.Root.Query, rewrite.Options{Sampled: design.Tables(designs)}))

	program := must(lineage.Compile(forms[len(forms)-1], designs, lineage.Options{}))
	rows := must(db.Engine.Select(ctx, program.Query, nil))
	defer rows.Close()
	solution := must(lineage.Solve(ctx, must(program.Load(ctx, rows)), formula.DecimalTie, false))

	count := solution.Row(0, 1).Values[0]
	fmt.Printf("estimate %v, bootstrap mean %.2f, by %v\n", count.Estimate, count.Distribution.Mean(), solution.Rules())
	// Output: estimate 1, bootstrap mean 0.50, by [enumerated worlds]
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
