package bind_test

import (
	"database/sql"
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
)

var rewrite = flag.Bool("rewrite", false, "rewrite the expected plans")

func bindTestEngine(t *testing.T) *backend.Engine {
	t.Helper()
	engine, err := backend.Open(t.Context(), "", duckdb.Config{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = engine.Close() })
	if err := engine.Write(t.Context(), func(tx *sql.Tx) error {
		_, err := tx.Exec(`CREATE TABLE t(k INT, a INT, b INT); CREATE TABLE u(k INT, name TEXT);
			CREATE VIEW positive AS SELECT k FROM t WHERE a > 0`)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return engine
}

func TestCanonicalPlans(t *testing.T) {
	const path, divider = "testdata/plans.txt", "\n----"
	engine := bindTestEngine(t)
	want, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var cases []string
	for c := range strings.SplitSeq(string(want), "\n\n") {
		query, _, _ := strings.Cut(c, divider)
		stmt, err := bind.Select(t.Context(), engine, query, nil)
		if err != nil {
			t.Fatalf("%s: %v", query, err)
		}
		cases = append(cases, query+divider+"\n"+backend.Tree(stmt.Root)+"\n")
	}
	got := strings.Join(cases, "\n")
	if *rewrite {
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(string(want), got); diff != "" {
		t.Errorf("plans differ (-want +got):\n%s", diff)
	}
}

// An aggregate taken for a scalar function would be frozen at its sample value.
func TestEveryAggregateOfTheEngineIsKnown(t *testing.T) {
	engine := bindTestEngine(t)
	rows, err := engine.DB.Query(`WITH f AS (FROM duckdb_functions()),
		direct AS (SELECT function_name AS name FROM f WHERE function_type = 'aggregate'),
		hiding AS (SELECT function_name AS name FROM f, direct
			WHERE function_type = 'macro' AND macro_definition NOT ILIKE '%select%'
			AND list_contains(regexp_extract_all(macro_definition, '([a-z_][a-z0-9_]*)\(', 1), name))
		FROM direct UNION FROM hiding`)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	seen := 0
	for ; rows.Next(); seen++ {
		var name string
		if err := rows.Scan(&name); err != nil {
			t.Fatal(err)
		}
		stmt, err := bind.Select(t.Context(), engine, "SELECT "+backend.Ident(name)+"(a) FROM t", nil)
		if err != nil || stmt.Root.Query == nil || !stmt.Root.Query.Grouped {
			t.Errorf("%s is not bound as an aggregate (%v)", name, err)
		}
	}
	if seen == 0 {
		t.Errorf("the engine listed no aggregates: %v", rows.Err())
	}
}
