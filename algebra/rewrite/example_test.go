package rewrite_test

import (
	"fmt"
	"log"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/rewrite"
)

// This rewrites SELECT day, count(DISTINCT person) FROM visits GROUP BY day LIMIT 7.
func ExampleApply() {
	visits := &algebra.Table{Name: "visits", Columns: []algebra.Column{{Name: "day"}, {Name: "person"}}}

	var ids algebra.IDs
	scan := ids.Scan(visits)
	day := scan.Column(0)
	people := algebra.Aggregate("count", scan.Column(1))
	people.Distinct = true
	plan := &algebra.Query{
		From:    []*algebra.Source{scan},
		Grouped: true,
		Keys:    []*algebra.Expr{day},
		Select:  []algebra.Output{{Expr: day}, {Expr: people}},
		Limit:   algebra.Number("7"),
	}

	forms, err := rewrite.Apply(plan, rewrite.Options{Sampled: algebra.Sampled{visits}})
	if err != nil {
		log.Fatal(err)
	}
	for _, form := range forms {
		fmt.Println(form.Rules)
	}
	// Output:
	// [distinct_aggregate_to_groups]
}
