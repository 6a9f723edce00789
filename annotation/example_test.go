package annotation_test

import (
	"fmt"
	"log"
	"slices"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/sample/design"
)

// SELECT count(*) FROM orders WHERE late, on a sample of 1,000 orders of which 100 are late.
func Example() {
	orders := &algebra.Table{Name: "orders", Columns: []algebra.Column{{Name: "late", Type: "BOOLEAN"}}}
	scan := &algebra.Source{ID: 1, Table: orders}
	plan := &algebra.Query{
		From:    []*algebra.Source{scan},
		Where:   []*algebra.Expr{scan.Column(0)},
		Grouped: true,
		Select:  []algebra.Output{{Expr: algebra.Aggregate("count_star")}},
	}

	designs := []*design.Design{design.Uniform(orders, 1000, 0)}
	sketch, err := annotation.Rewrite(plan, plan.From, designs, annotation.Options{})
	if err != nil {
		log.Fatal(err)
	}

	// An engine would now run sketch.Query. Every moment of a count is the count itself.
	moments := slices.Repeat([]float64{100}, sketch.Moments)
	row, err := sketch.Read(moments, nil, 0)
	if err != nil {
		log.Fatal(err)
	}

	count := row.Values[0]
	fmt.Printf("%.0f, with a standard error of %.2f\n", count.Estimate, count.Distribution.StdDev())
	// Output: 100, with a standard error of 9.49
}
