package tests

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

// Each of 2,000 keys has three rows in a and two in b. Clusters are alike, so a sound estimate of the join's rows is exact.
const (
	keyJoin     = `SELECT count(*) FROM a JOIN b ON a.k = b.k`
	keyJoinRows = 12000
)

// keyTables returns the statements that make a and b, given each one's key as a function of n.
func keyTables(a, b string) string {
	return fmt.Sprintf(`CREATE TABLE a AS SELECT %s AS k, n FROM (SELECT i %% 2000 AS n, i FROM range(6000) r(i));
		CREATE TABLE b AS SELECT %s AS k, n FROM (SELECT i %% 2000 AS n, i FROM range(4000) r(i))`, a, b)
}

func samplePair(t *testing.T, db *abmq.DB) {
	t.Helper()
	mustSample(t, db, abmq.SampleSpec{Table: "a", Name: "sa", Rate: 0.2, Seed: 3, Cluster: []string{"k"}})
	mustSample(t, db, abmq.SampleSpec{Table: "b", Name: "sb", Rate: 0.3, Seed: 3, Cluster: []string{"k"}})
}

// expectKeyJoin checks the join's estimate, and the number of samples that it reads.
func expectKeyJoin(t *testing.T, db *abmq.DB, samples int) {
	t.Helper()
	res := mustQuery(t, db, keyJoin, abmq.WithMethod(abmq.Analytic))
	expectNear(t, "rows", res.Rows[0].Values[0].Estimate.Value, keyJoinRows, 1e-9)
	if len(res.Samples) != samples {
		t.Errorf("read %v, want %d samples", res.Samples, samples)
	}
}

func TestEqualKeysAreDrawnTogetherOrReadWhole(t *testing.T) {
	const together, whole = 2, 1
	for name, c := range map[string]struct {
		a, b    string
		samples int
	}{
		"integers":          {`n::INTEGER`, `n::BIGINT`, together},
		"text":              {`'k' || n`, `'k' || n`, together},
		"nocase":            {`('k' || n) COLLATE nocase`, `('K' || n) COLLATE nocase`, together},
		"mixed case":        {`(if(i < 3000, 'k', 'K') || n) COLLATE nocase`, `(if(i % 3 = 0, 'k', 'K') || n) COLLATE nocase`, together},
		"noaccent":          {`('é' || n) COLLATE noaccent.nocase`, `('E' || n) COLLATE noaccent.nocase`, together},
		"language":          {`('é' || n) COLLATE de`, `('e' || chr(769) || n) COLLATE de`, together},
		"intervals":         {`to_days(30 * n::INTEGER)`, `to_months(n::INTEGER)`, together},
		"negative zero":     {`{'z': -0.0::DOUBLE, 'n': n}`, `{'z': 0.0::DOUBLE, 'n': n}`, together},
		"one collation":     {`('k' || n) COLLATE nocase`, `'K' || n`, whole},
		"other collation":   {`'k' || n`, `('K' || n) COLLATE nocase`, whole},
		"nested collation":  {`[('k' || n) COLLATE nocase]`, `[('K' || n) COLLATE nocase]`, whole},
		"decimal scales":    {`n::DECIMAL(9, 1)`, `n::DECIMAL(9, 3)`, whole},
		"date and time":     {`DATE '2020-01-01' + n::INTEGER`, `(DATE '2020-01-01' + n::INTEGER)::TIMESTAMP`, whole},
		"precision of time": {`make_timestamp(1000 * n)::TIMESTAMP_MS`, `make_timestamp(1000 * n)::TIMESTAMP_NS`, whole},
		"variants":          {`n::VARIANT`, `n::DECIMAL(9, 1)::VARIANT`, whole},
	} {
		t.Run(name, func(t *testing.T) {
			inFile(t, filepath.Join(t.TempDir(), "test.duckdb"), keyTables(c.a, c.b), func(db *abmq.DB) {
				samplePair(t, db)
				expectKeyJoin(t, db, c.samples)
			}, abmq.Writable())
		})
	}
}

// wrapped returns a database whose settings a test can change through the pool.
func wrapped(t *testing.T, statements string) (*abmq.DB, func(string)) {
	t.Helper()
	pool := openRaw(t)
	run := func(statements string) {
		t.Helper()
		if _, err := pool.Exec(statements); err != nil {
			t.Fatal(err)
		}
	}
	run(statements)

	db, err := abmq.Wrap(t.Context(), pool, abmq.Writable())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db, run
}

func TestTimeZoneDoesNotSwayADraw(t *testing.T) {
	db, run := wrapped(t, keyTables(`to_timestamp(n)`, `to_timestamp(n)`))
	samplePair(t, db)

	run(`SET GLOBAL TimeZone = 'Asia/Tokyo'`)
	if _, err := db.RefreshSample(t.Context(), "sb"); err != nil {
		t.Fatal(err)
	}
	expectKeyJoin(t, db, 2)
}

func TestKeyUnderANewCollationIsStaleUntilRefreshed(t *testing.T) {
	for _, change := range []string{
		`SET GLOBAL default_collation = 'nocase'`,
		`ALTER TABLE a ALTER k TYPE VARCHAR COLLATE nocase; ALTER TABLE b ALTER k TYPE VARCHAR COLLATE nocase`,
	} {
		db, run := wrapped(t, keyTables(`if(i < 3000, 'k', 'K') || n`, `'K' || n`))
		samplePair(t, db)

		run(change)
		if res := mustQuery(t, db, keyJoin); res.Method != abmq.Exact || !warns(res, "stale_sample") {
			t.Errorf("%s: answered by %s with %v, want a stale sample", change, res.Method, res.Warnings)
		}

		for _, name := range []string{"sa", "sb"} {
			if _, err := db.RefreshSample(t.Context(), name); err != nil {
				t.Fatal(err)
			}
		}
		expectKeyJoin(t, db, 2)
	}
}

func TestSamplesPairOnlyUnderOneHash(t *testing.T) {
	const (
		unrecorded = `UPDATE abmq.designs SET design = json_merge_patch(design, '{"design": {"hash": null, "key_collations": null}}')`
		otherHash  = `UPDATE abmq.designs SET design = json_merge_patch(design, '{"design": {"hash": "1"}}') WHERE name = 'sb'`
		otherReach = `UPDATE abmq.designs SET design = json_merge_patch(design, '{"design": {"reach": 9000000000000000000}}') WHERE name = 'sb'`
	)
	for name, c := range map[string]struct {
		key, change string
		samples     int
	}{
		"another hash":            {`n`, otherHash, 1},
		"no record":               {`'k' || n`, unrecorded, 2},
		"one record":              {`n`, unrecorded + ` WHERE name = 'sa'`, 2},
		"no record, another hash": {`n`, unrecorded + ";" + otherReach, 1},
		"no record, a collation":  {`('k' || n) COLLATE nocase`, unrecorded, 1},
	} {
		t.Run(name, func(t *testing.T) {
			db, run := wrapped(t, keyTables(c.key, c.key))
			samplePair(t, db)
			run(c.change)
			expectKeyJoin(t, db, c.samples)
		})
	}
}

func TestASeedKeepsItsRows(t *testing.T) {
	path := filepath.Join(t.TempDir(), "test.duckdb")
	inFile(t, path, keyTables(`n`, `'k' || n`), func(db *abmq.DB) {
		samplePair(t, db)
		mustSample(t, db, abmq.SampleSpec{Table: "a", Name: "plain", Rate: 0.2, Seed: 3})
	}, abmq.Writable())

	raw, err := sql.Open("duckdb", path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = raw.Close() }()

	for name, want := range map[string]int64{"sa": 1453899387, "sb": 1588482506, "plain": 1591444562} {
		var got int64
		if err := raw.QueryRow("SELECT sum(n * n)::BIGINT FROM abmq.rows_" + name).Scan(&got); err != nil || got != want {
			t.Errorf("the squares in %s sum to %d (%v), want %d", name, got, err, want)
		}
	}
}

func TestPulledSamplesKeepTheirCollation(t *testing.T) {
	far, _ := wrapped(t, keyTables(`('k' || n) COLLATE nocase`, `('K' || n) COLLATE nocase`))
	samplePair(t, far)

	inFile(t, filepath.Join(t.TempDir(), "near.duckdb"), "SELECT 1", func(near *abmq.DB) {
		for _, name := range []string{"sa", "sb"} {
			if _, err := near.PullSample(t.Context(), far, abmq.PullSpec{Sample: name}); err != nil {
				t.Fatal(err)
			}
		}
		expectKeyJoin(t, near, 2)
	}, abmq.Writable())
}

func TestSynopsisNeedsAKeyUnderTheJoinsCollation(t *testing.T) {
	db, _ := wrapped(t, `CREATE TABLE f AS SELECT ('k' || i % 2) COLLATE nocase AS k FROM range(100) r(i);
		CREATE TABLE once AS FROM (VALUES ('K0'), ('K1')) v(k);
		CREATE TABLE twice AS FROM (VALUES ('k0'), ('K0')) v(k)`)
	mustSample(t, db, abmq.SampleSpec{Table: "f", Rows: 10, Join: "JOIN once USING (k)"})

	_, err := db.CreateSample(t.Context(), abmq.SampleSpec{Table: "f", Rows: 20, Join: "JOIN twice USING (k)"})
	if err == nil || !strings.Contains(err.Error(), "equal under the join's collation") {
		t.Errorf("got %v, want a refusal", err)
	}
}
