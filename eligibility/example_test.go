package eligibility_test

import (
	"fmt"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/eligibility"
	"github.com/abmq/abmq/internal/sample/design"
)

// A sample of sales estimates avg(amount), but not max(amount).
func ExampleDerive() {
	sales := &algebra.Table{Name: "sales", Columns: []algebra.Column{{Name: "amount", Type: "DOUBLE"}}}
	scan := &algebra.Source{ID: 1, Table: sales}
	designs := []*design.Design{design.Uniform(sales, 1000, 50000)}

	for _, name := range []string{"avg", "max"} {
		plan := &algebra.Query{
			From:    []*algebra.Source{scan},
			Grouped: true,
			Select:  []algebra.Output{{Expr: algebra.Aggregate(name, scan.Column(0))}},
		}
		if problem := eligibility.Derive(plan, designs).Problem; problem != nil {
			fmt.Printf("%s: %s\n", name, problem.Reason)
		} else {
			fmt.Printf("%s: sound\n", name)
		}
	}
	// Output:
	// avg: sound
	// max: a sample cannot estimate the extreme value max
}
