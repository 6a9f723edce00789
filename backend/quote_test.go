package backend_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// awkward draws text of any characters, but mostly of those that mean something in SQL.
var awkward = rapid.StringOf(rapid.OneOf(rapid.RuneFrom([]rune("'\"\\`;-/*$?.,% \n\t\x00")), rapid.Rune()))

// names draws those that DuckDB can have: not empty, and without NUL.
var names = awkward.Filter(func(name string) bool { return name != "" && !slices.Contains([]byte(name), 0) })

func TestAnyStringSurvivesQuoting(t *testing.T) {
	engine := open(t, "")
	seeded.Check(t, 100, func(rt *rapid.T) {
		want := awkward.Draw(rt, "text")

		var got string
		if err := engine.DB.QueryRow("SELECT " + backend.String(want)).Scan(&got); err != nil || got != want {
			rt.Fatalf("got %q (%v), want %q", got, err, want)
		}
	})
}

func TestAnyNameSurvivesQuoting(t *testing.T) {
	engine := open(t, "")
	seeded.Check(t, 100, func(rt *rapid.T) {
		table := names.Draw(rt, "table")
		column := names.Draw(rt, "column")
		other := column + "2"

		query := "SELECT " + backend.Ident("", table, other) + ", " + backend.Ident(column) +
			" FROM (SELECT 1, 'a') AS " + backend.Ident(table) + "(" + backend.List([]string{column, other}) + ")"
		got, err := engine.Describe(t.Context(), query)
		if err != nil {
			rt.Fatal(err)
		}
		if got[0].Name != other || got[0].Type != "VARCHAR" || got[1].Name != column || got[1].Type != "INTEGER" {
			rt.Fatalf("%s has the columns %q", query, got)
		}
	})
}
