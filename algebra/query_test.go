package algebra_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

const schema = `CREATE TABLE t(g INT, k INT, x INT); CREATE TABLE d(k INT, y INT);
	CREATE TABLE other(g INT, k INT, x INT)`

// reachable returns every *T inside a value, but for those in tables. It follows
// all fields by reflection, so it finds what a method of the package forgets.
func reachable[T any](root any) []*T {
	var found []*T
	var visit func(reflect.Value)
	visit = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer:
			if v.IsNil() || v.Type() == reflect.TypeFor[*algebra.Table]() {
				return
			}
			if p, ok := v.Interface().(*T); ok {
				found = append(found, p)
			}
			visit(v.Elem())
		case reflect.Slice:
			for i := range v.Len() {
				visit(v.Index(i))
			}
		case reflect.Struct:
			for i := range v.NumField() {
				visit(v.Field(i))
			}
		}
	}
	visit(reflect.ValueOf(root))
	return found
}

func render(q *algebra.Query) string {
	sql, _ := backend.Render(q)
	return sql
}

// forRandomPlans checks a property of plans with joins, unions, windows and correlated subqueries.
func forRandomPlans(t *testing.T, property func(*rapid.T, *algebra.Query)) {
	db := fixture.Open(t, schema)
	seeded.Check(t, 40, func(r *rapid.T) { property(r, fixture.Plan(t, db, seeded.Nested(r, 5))) })
}

func TestCloneSharesNoBlockOrSource(t *testing.T) {
	forRandomPlans(t, func(t *rapid.T, q *algebra.Query) {
		want := render(q)
		clone := q.Clone()
		if got := render(clone); got != want {
			t.Fatalf("the clone of\n%s\nis\n%s", want, got)
		}

		// Ruin the clone. All that it shares is then ruined in the original too.
		blocks := reachable[algebra.Query](clone)
		for _, source := range reachable[algebra.Source](clone) {
			clear(source.On)
			*source = algebra.Source{}
		}
		for _, block := range blocks {
			for _, exprs := range [][]*algebra.Expr{block.Where, block.Keys, block.Having} {
				clear(exprs)
			}
			clear(block.From)
			clear(block.Select)
			clear(block.Order)
			*block = algebra.Query{}
		}
		if got := render(q); got != want {
			t.Fatalf("a change of the clone turned\n%s\ninto\n%s", want, got)
		}
	})
}

func TestReplaceReachesEveryNodeAndKeepsTheOriginal(t *testing.T) {
	forRandomPlans(t, func(t *rapid.T, q *algebra.Query) {
		before := render(q)
		replaced := q.Replace(func(e *algebra.Expr) *algebra.Expr {
			if e.Is(algebra.KindColumn, "k") {
				return &algebra.Expr{Kind: algebra.KindColumn, Source: e.Source, Name: "renamed"}
			}
			return nil
		})

		want := strings.ReplaceAll(before, "."+backend.Ident("k"), "."+backend.Ident("renamed"))
		if got := render(replaced); got != want {
			t.Fatalf("got\n%s\nwant\n%s", got, want)
		}
		if render(q) != before {
			t.Fatal("the original has changed")
		}
	})
}

func TestFreeListsTheColumnsOfOuterSources(t *testing.T) {
	correlated := 0
	forRandomPlans(t, func(t *rapid.T, q *algebra.Query) {
		for _, block := range reachable[algebra.Query](q) {
			own := map[int]bool{}
			for _, source := range reachable[algebra.Source](block) {
				own[source.ID] = true
			}

			want := map[columnID]int{}
			for _, e := range reachable[algebra.Expr](block) {
				if e.Kind == algebra.KindColumn && !own[e.Source] {
					want[columnID{e.Source, e.Name}] = 1
				}
			}

			got := map[columnID]int{}
			for _, e := range block.Free() {
				got[columnID{e.Source, e.Name}]++
				correlated++
			}
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("got %v, want %v in\n%s", got, want, render(block))
			}
		}
	})
	if correlated == 0 {
		t.Error("no plan had a correlated subquery")
	}
}

type columnID struct {
	source int
	name   string
}

func TestIDsAfterNeverCollide(t *testing.T) {
	forRandomPlans(t, func(t *rapid.T, q *algebra.Query) {
		// The binder's IDs follow the order of the text. Scatter them, so that any can be the greatest.
		newID := rapid.SliceOfN(rapid.IntRange(1, 999), 100, 100).Draw(t, "IDs")
		q = q.Replace(func(e *algebra.Expr) *algebra.Expr {
			if e.Kind == algebra.KindColumn {
				return &algebra.Expr{Kind: algebra.KindColumn, Source: newID[e.Source], Name: e.Name}
			}
			return nil
		})
		for _, source := range reachable[algebra.Source](q) {
			source.ID = newID[source.ID]
		}
		defined := &algebra.Query{With: []algebra.Definition{{Name: "w", Query: q}}}

		// A correlated block refers to sources that it does not hold.
		for _, block := range reachable[algebra.Query](defined) {
			var taken []int
			for _, source := range reachable[algebra.Source](block) {
				taken = append(taken, source.ID)
			}
			for _, e := range reachable[algebra.Expr](block) {
				taken = append(taken, e.Source)
			}

			ids := algebra.IDsAfter(block)
			for _, added := range []*algebra.Source{ids.Subquery(block), ids.Scan(nil), ids.Subquery(block)} {
				if len(taken) > 0 && added.ID <= slices.Max(taken) {
					t.Fatalf("the new ID %d is not above %v", added.ID, taken)
				}
				taken = append(taken, added.ID)
			}
		}
	})
}

func TestMapTakesEachWholeExpressionOfOneBlock(t *testing.T) {
	db := fixture.Open(t, schema)
	const query = `SELECT g, %sum(x + 1)% FROM t LEFT JOIN (SELECT k FROM d LIMIT 5) s ON %t.k = s.k%
		WHERE %x > 0% GROUP BY g HAVING %count(*) > 1% ORDER BY %min(x)% LIMIT %3% OFFSET %2%`

	q := fixture.Plan(t, db, strings.ReplaceAll(query, "%", ""))
	before := render(q)
	mapped := q.Map(func(e *algebra.Expr) *algebra.Expr { return algebra.Call("f", e) })

	wrapped := strings.NewReplacer("SELECT g", "SELECT f(g)", "BY g", "BY f(g)", " %", " f(", "%", ")").Replace(query)
	if got, want := render(mapped), render(fixture.Plan(t, db, wrapped)); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	if render(q) != before {
		t.Error("the original has changed")
	}
}

func TestReadingSwapsEveryScan(t *testing.T) {
	db := fixture.Open(t, schema)
	const query = `SELECT sum(x) FROM @ JOIN d USING (k) WHERE x > (SELECT avg(x) FROM (FROM @ LIMIT 9))`
	from := []*algebra.Table{fixture.Table(t, db, "t")}
	to := []*algebra.Table{fixture.Table(t, db, "other")}

	q := fixture.Plan(t, db, strings.ReplaceAll(query, "@", "t"))
	want := render(fixture.Plan(t, db, strings.ReplaceAll(query, "@", "other")))
	if got := render(q.WithTables(from, to)); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	if (&algebra.Source{Query: q}).Reads(to[0]) {
		t.Error("the original has changed")
	}
}

func TestEstimated(t *testing.T) {
	db := fixture.Open(t, schema)
	sampled := algebra.Sampled{fixture.Table(t, db, "t")}

	for query, want := range map[string][]bool{
		"SELECT g, sum(x), 1 FROM t GROUP BY g":                                                 {false, true, false},
		"SELECT sum(y), (SELECT sum(x) FROM t) FROM d":                                          {false, true},
		"SELECT x, sum(x) OVER () FROM t":                                                       {false, true},
		"SELECT sum(y) FROM d WHERE k IN (SELECT k FROM t)":                                     {true},
		"SELECT n, count(*) FROM (SELECT count(*) n FROM t GROUP BY k) GROUP BY n":              {false, true},
		"SELECT k, y FROM d UNION ALL SELECT k, sum(x) FROM t GROUP BY k":                       {false, true},
		"SELECT (SELECT max(y) FROM d WHERE y < n) FROM (SELECT count(*) n FROM t)":             {true},
		"SELECT sum(y), count(*) OVER () FROM d GROUP BY k HAVING k < (SELECT count(*) FROM t)": {false, true},
	} {
		if got := sampled.Estimated(fixture.Plan(t, db, query)); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", query, got, want)
		}
	}
}
