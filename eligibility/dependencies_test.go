package eligibility

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// Whatever the closure of a row and a group key claims must hold in the joined rows themselves.
func TestDerivedDependenciesHoldByBruteForce(t *testing.T) {
	engine, err := backend.Open(t.Context(), "", duckdb.Config{Threads: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = engine.Close() }()
	complete := 0
	seeded.Check(t, 100, func(rt *rapid.T) {
		one := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(rt, "choice") }
		var create strings.Builder
		for _, table := range []string{"r", "s", "t"} {
			fmt.Fprintf(&create, "CREATE OR REPLACE TABLE %s(a INT, b INT);", table)
			for range rapid.IntRange(1, 4).Draw(rt, "rows") {
				values := []string{"0", "1", "2", "NULL"}
				fmt.Fprintf(&create, "INSERT INTO %s VALUES (%s, %s);", table, one(values...), one(values...))
			}
		}
		fill := func(tx *sql.Tx) error {
			_, err := tx.Exec(create.String())
			return err
		}
		if err := engine.Write(t.Context(), fill); err != nil {
			rt.Fatal(err)
		}
		condition := func(own string, others ...string) string {
			return own + one(".a", ".b") + one(" = ", " = ", " = ", " < ") + one(one(others...)+one(".a", ".b"), "1")
		}
		query := fmt.Sprintf("SELECT count(*) FROM r %s JOIN s ON %s %s JOIN t ON %s AND %s GROUP BY %s",
			one("", "LEFT"), condition("s", "r"),
			one("", "LEFT"), condition("t", "r", "s"), one("true", condition("t", "r", "s")),
			one("r.a", "s.a", "t.b", "s.a + t.a"))
		stmt, err := bind.Select(t.Context(), engine, query, nil)
		if err != nil {
			rt.Fatal(err)
		}
		q := stmt.Root.Query
		c := NewClosure(engine, backend.NameSources(stmt.Root), q)
		if err := c.Add(t.Context(), q.From[0], q.Keys...); err != nil {
			rt.Fatal(err)
		}
		if c.Complete() {
			complete++
		}
		rowid := func(s *algebra.Source) *algebra.Expr { return &algebra.Expr{Source: s.ID, Name: "rowid"} }
		for _, s := range q.From {
			for _, e := range []*algebra.Expr{rowid(s), s.Column(0), s.Column(1)} {
				if !c.determines(e) {
					continue
				}
				values := algebra.Aggregate("count", algebra.Op("COALESCE", e, algebra.Number("-1")))
				values.Distinct = true
				text, _ := backend.Render(&algebra.Query{
					From:   q.From,
					Where:  q.Where,
					Keys:   []*algebra.Expr{q.Keys[0], rowid(q.From[0])},
					Having: []*algebra.Expr{algebra.Op(">", values, algebra.Number("1"))},
				})
				var broken bool
				if err := engine.DB.QueryRow("SELECT EXISTS (" + text + ")").Scan(&broken); err != nil || broken {
					rt.Fatalf("%s on %s: %s of source %d is not determined, despite %v (%v)",
						query, &create, e.Name, s.ID, c.proof, err)
				}
			}
		}
	})
	if complete < 5 {
		t.Errorf("only %d closures were complete, so the test shows little", complete)
	}
}
