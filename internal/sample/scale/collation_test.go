package scale_test

import (
	"testing"

	"github.com/abmq/abmq/algebra/bind"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/sample"
	"github.com/abmq/abmq/internal/sample/scale"
)

func TestAKeyHoldsOnlyUnderTheCollationOfItsDraw(t *testing.T) {
	ctx := t.Context()
	engine, err := backend.Open(ctx, "", duckdb.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = engine.Close() }()

	_, err = engine.DB.Exec(`CREATE TABLE plain AS SELECT 'k' || i AS k, i FROM range(100) r(i);
		CREATE TABLE folded AS SELECT k COLLATE nocase AS k, i FROM plain;
		CREATE TABLE numbered AS SELECT i AS k, k AS name FROM plain;
		CREATE VIEW recollated AS SELECT k COLLATE noaccent AS k FROM plain`)
	if err != nil {
		t.Fatal(err)
	}
	engine = engine.Uncached()
	store := sample.NewStore(engine)

	for _, name := range []string{"plain", "folded", "numbered"} {
		table, err := engine.Lookup(ctx, []string{name}, nil)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := store.Create(ctx, table, sample.Spec{Name: name, Rate: 0.5, Cluster: []string{"k"}}); err != nil {
			t.Fatal(err)
		}
	}

	for _, c := range []struct {
		sample, query string
		holds         bool
	}{
		{"plain", `FROM plain a JOIN plain b USING (k)`, true},
		{"plain", `FROM plain a JOIN folded b USING (i) WHERE b.k = 'K1' ORDER BY b.k`, true},
		{"folded", `FROM folded a JOIN plain b ON a.k = b.k COLLATE NOCASE`, true},
		{"numbered", `FROM numbered JOIN folded ON name = folded.k`, true},
		{"plain", `FROM plain a JOIN plain b ON a.k COLLATE nocase = b.k`, false},
		{"plain", `FROM plain JOIN folded USING (k)`, false},
		{"plain", `FROM plain JOIN recollated USING (k)`, false},
		{"plain", `FROM plain WHERE k IN (SELECT k FROM folded)`, false},
		{"plain", `FROM plain a WHERE EXISTS (FROM folded b WHERE b.k = a.k)`, false},
		{"plain", `FROM plain JOIN (SELECT k FROM plain UNION ALL SELECT k FROM folded) USING (k)`, false},
		{"plain", `FROM plain JOIN (SELECT k FROM folded INTERSECT SELECT 'k1') USING (k)`, false},
		{"folded", `FROM folded a JOIN folded b ON a.k COLLATE "binary" = b.k COLLATE "binary"`, false},
	} {
		stmt, err := bind.Select(ctx, engine, c.query, nil)
		if err != nil {
			t.Fatal(err)
		}
		collations, err := store.Collations(ctx, stmt.Root.Tables()...)
		if err != nil {
			t.Fatal(err)
		}
		info, err := store.Find(ctx, c.sample)
		if err != nil {
			t.Fatal(err)
		}

		if holds := scale.AsCompared(stmt.Root.Query, info.Design, collations) == info.Design; holds != c.holds {
			t.Errorf("%s: the key of %s holds: %v, want %v", c.query, c.sample, holds, c.holds)
		}
	}
}
