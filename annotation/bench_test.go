package annotation_test

import (
	"testing"

	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/internal/sample/design"
)

// Read runs once for each group of an answer.
func BenchmarkRead(b *testing.B) {
	const n = 1000
	const outputs = "SELECT sum(x), count(*), avg(x) "
	db := open(b, createTable(large(n))+createStrata)

	for _, c := range []struct {
		name, query string
		design      *design.Design
	}{
		{"large", outputs + "FROM t", uniform(n)},
		{"small", outputs + "FROM t WHERE k < 10", uniform(n)},
		{"pair", outputs + "FROM t WHERE k IN (1, 2)", uniform(n)},
		{"having", outputs + "FROM t HAVING avg(x) > 6.2", uniform(n)},
		{"strata", outputs + "FROM s WHERE k < 8", stratified()},
	} {
		sketch := mustRewrite(b, db, c.query, annotation.Options{}, c.design)
		row := fetchSketch(b, db, sketch)[0]
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := sketch.Read(row.moments, row.parts, 0); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
