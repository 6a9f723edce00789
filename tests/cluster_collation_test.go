package tests

import (
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
)

func TestKeyComparedUnderAnotherCollationDoesNotFixItsCluster(t *testing.T) {
	db, _ := wrapped(t, `CREATE TABLE a AS SELECT if(i % 4000 < 2000, 'k', 'K') || i % 2000 AS k FROM range(8000) r(i);
		CREATE TABLE b AS SELECT ('k' || i) COLLATE nocase AS k FROM range(2000) r(i)`)
	mustSample(t, db, abmq.SampleSpec{Table: "a", Rate: 0.2, Seed: 3, Cluster: []string{"k"}})

	for query, want := range map[string]float64{
		`SELECT count(*) FROM a JOIN b USING (k)`:                                     8000,
		`SELECT count(*) FROM a x JOIN a y ON x.k COLLATE nocase = y.k`:               32000,
		`SELECT count(*) FROM a x JOIN b ON x.k = b.k JOIN a y ON b.k = y.k`:          32000,
		`SELECT count(DISTINCT b.k) FROM a JOIN b USING (k)`:                          2000,
		`SELECT count(*) FROM b WHERE k IN (SELECT k FROM a)`:                         2000,
		`SELECT avg(n) FROM (SELECT count(*) n FROM a JOIN b USING (k) GROUP BY b.k)`: 4,
	} {
		value := mustQuery(t, db, query).Rows[0].Values[0]
		got := new(plain.Float(value.Plain))
		if value.Estimate != nil {
			got = value.Estimate.Value
		}
		expectNear(t, query, got, want, 1e-9)
	}
}

func TestNamedPairIsRefusedWithItsReason(t *testing.T) {
	for reason, keys := range map[string][2]string{
		"differ in collation": {`('k' || n) COLLATE nocase`, `'K' || n`},
		"differ in type":      {`n::DECIMAL(9, 1)`, `n::DECIMAL(9, 3)`},
		"the same hash":       {`n::VARIANT`, `n::VARIANT`},
	} {
		db, _ := wrapped(t, keyTables(keys[0], keys[1]))
		samplePair(t, db)

		_, err := db.Query(t.Context(), keyJoin, abmq.WithSample("sa", "sb"))
		if err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want %q", err, reason)
		}
	}
}
