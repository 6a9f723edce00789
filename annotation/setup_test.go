package annotation_test

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/testkit/fixture"
)

// shared is the database of all tests, since opening one takes longer than most of them.
var shared = sync.OnceValues(func() (*database.DB, error) {
	return database.Open(context.Background(), "", duckdb.Config{Threads: 1})
})

// open returns the database, once the statements have made a test's tables.
func open(t testing.TB, statements string) *database.DB {
	t.Helper()
	db, err := shared()
	check(t, err)
	check(t, db.Engine.Write(t.Context(), func(tx *sql.Tx) error {
		_, err := tx.Exec(statements)
		return err
	}))
	return db
}

var null = math.NaN()

// record is a row of the table t(k, g, x, y), whose k is its position. NaN stands for NULL.
type record struct {
	g    int
	x, y float64
}

// createTable returns the SQL that makes t.
func createTable(records []record) string {
	rows := make([]string, len(records))
	for k, r := range records {
		rows[k] = strings.ReplaceAll(fmt.Sprintf("(%d, %d, %e, %e)", k, r.g, r.x, r.y), "NaN", "NULL")
	}
	return "CREATE OR REPLACE TABLE t(k INT, g INT, x DOUBLE, y DOUBLE);" +
		"INSERT INTO t VALUES " + strings.Join(rows, ",") + ";"
}

// uniform returns the design of a sample of n rows, without any correction. rewrite sets its table.
func uniform(n int) *design.Design { return design.Uniform(nil, int64(n), 0) }

// rewrite returns the sketch of a query whose first tables are the samples of the designs.
func rewrite(
	t testing.TB, db *database.DB, query string, opt annotation.Options, designs ...*design.Design,
) (*annotation.Sketch, error) {
	t.Helper()
	q := fixture.Plan(t, db, query)
	scans := q.From[:len(designs)]
	for i, d := range designs {
		d.Table = scans[i].Table
	}
	return annotation.Rewrite(q, scans, designs, opt)
}

func mustRewrite(
	t testing.TB, db *database.DB, query string, opt annotation.Options, designs ...*design.Design,
) *annotation.Sketch {
	t.Helper()
	sketch, err := rewrite(t, db, query, opt, designs...)
	check(t, err)
	return sketch
}

// fetch returns all rows of a query.
func fetch(t testing.TB, db *database.DB, q *algebra.Query) [][]any {
	t.Helper()
	rows, err := db.Engine.Select(t.Context(), q, nil)
	check(t, err)
	defer rows.Close()

	var all [][]any
	for rows.Next() {
		row := make([]any, len(q.Select))
		targets := make([]any, len(row))
		for i := range row {
			targets[i] = &row[i]
		}
		check(t, rows.Scan(targets...))
		all = append(all, row)
	}
	check(t, rows.Err())
	return all
}

// floats converts a row, with NaN for NULL.
func floats(row []any) []float64 {
	out := make([]float64, len(row))
	for i, value := range row {
		out[i] = plain.Float(value)
	}
	return out
}

// sketchRow is a row of a sketch's query. Its group is the first certain output, or 0 if there is none.
type sketchRow struct {
	group   int
	moments []float64
	parts   [][]float64
}

func fetchSketch(t testing.TB, db *database.DB, sketch *annotation.Sketch) []sketchRow {
	t.Helper()
	var out []sketchRow
	for _, row := range fetch(t, db, sketch.Query) {
		var r sketchRow
		if sketch.HasParts {
			r.parts = numberLists(row[len(row)-1])
			row = row[:len(row)-1]
		}

		certain := len(row) - sketch.Moments
		if certain > 0 {
			r.group = int(plain.Float(row[0]))
		}
		r.moments = floats(row[certain:])
		out = append(out, r)
	}
	return out
}

// numberLists converts a list of lists, with 0 for NULL.
func numberLists(value any) (lists [][]float64) {
	for _, list := range value.([]any) {
		var numbers []float64
		for _, item := range list.([]any) {
			number, _ := item.(float64)
			numbers = append(numbers, number)
		}
		lists = append(lists, numbers)
	}
	return lists
}

// read runs a sketch, and returns the row of each group.
func read(t testing.TB, db *database.DB, sketch *annotation.Sketch) (map[int]annotation.Row, error) {
	t.Helper()
	rows := map[int]annotation.Row{}
	for _, r := range fetchSketch(t, db, sketch) {
		row, err := sketch.Read(r.moments, r.parts, 0)
		if err != nil {
			return nil, err
		}
		rows[r.group] = row
	}
	return rows, nil
}

// answer rewrites, runs and reads a query.
func answer(
	t testing.TB, db *database.DB, query string, opt annotation.Options, designs ...*design.Design,
) map[int]annotation.Row {
	t.Helper()
	rows, err := read(t, db, mustRewrite(t, db, query, opt, designs...))
	check(t, err)
	if len(rows) == 0 {
		t.Fatalf("%s returns no row", query)
	}
	return rows
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// exactly is the tolerance where a result is exact but for rounding.
const exactly = 1e-7

// reporter is a test, or one case of a property test.
type reporter interface {
	Helper()
	Errorf(format string, args ...any)
}

// near wants a relative error within the tolerance, or an absolute one for a value below 1.
func near(t reporter, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*max(1, math.Abs(want))) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// sameMoments wants a distribution to have the first three moments that enumeration found.
func sameMoments(t reporter, what string, got gaussian.Distribution, want summary) {
	t.Helper()
	if got == nil || want.probability == 0 {
		if got != nil || want.probability != 0 {
			t.Errorf("%s: got %v for a value that has the probability %v", what, got, want.probability)
		}
		return
	}

	near(t, what+": mean", got.Mean(), want.mean, exactly)
	near(t, what+": variance", got.StdDev()*got.StdDev(), want.variance, exactly)
	cube := math.Pow(got.StdDev(), 3)
	switch d := got.(type) {
	case gaussian.Skewed:
		near(t, what+": third moment", d.Skew*cube, want.third, 100*exactly)
	case gaussian.Discrete:
		near(t, what+": third moment", d.Skew()*cube, want.third, 100*exactly)
	}
}
