package algebra_test

import (
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
)

// This builds SELECT max(total) FROM (SELECT sum(amount) AS total FROM sales GROUP BY region).
func Example() {
	sales := &algebra.Table{Name: "sales", Columns: []algebra.Column{{Name: "region"}, {Name: "amount"}}}

	var ids algebra.IDs
	scan := ids.Scan(sales)
	region, amount := scan.Column(0), scan.Column(1)

	regions := ids.Subquery(&algebra.Query{From: []*algebra.Source{scan}, Grouped: true, Keys: []*algebra.Expr{region}})
	total := regions.Output(algebra.Aggregate("sum", amount))

	plan := &algebra.Query{
		From:    []*algebra.Source{regions},
		Grouped: true,
		Select:  []algebra.Output{{Expr: algebra.Aggregate("max", total)}},
	}
	fmt.Println(backend.Tree(ids.Subquery(plan)))
	// Output:
	// project max(subquery_1.c0)
	//   aggregate
	//     subquery_1:
	//       project sum(sales.amount)
	//         group by sales.region
	//           scan sales
}

func ExampleLookupAggregate() {
	info := algebra.LookupAggregate("mean")
	fmt.Println(info.Name, info.Growth == algebra.GrowthNone)
	// Output: avg true
}
