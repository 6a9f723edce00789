package backend_test

import "testing"

func TestUniqueAgreesWithACountOfValues(t *testing.T) {
	for _, values := range []string{
		"(1)", "(1), (2), (3)", "(3), (1), (2)", "(1), (2), (2)", "(1), (2), (1)",
		"(NULL), (1)", "(NULL::INT), (NULL)", "(1), (NULL), (1)",
		"(-0.0::DOUBLE), (0.0::DOUBLE)", "('nan'::DOUBLE), ('nan'::DOUBLE)", "('A' COLLATE nocase), ('a')",
	} {
		engine := open(t, "CREATE TABLE t AS FROM (VALUES "+values+") v(k)")
		table, err := engine.Lookup(t.Context(), []string{"t"}, nil)
		check(t, err)

		var want bool
		check(t, engine.DB.QueryRow("SELECT count(*) = (SELECT count(*) FROM t) FROM (SELECT DISTINCT k FROM t)").Scan(&want))
		got, err := engine.Unique(t.Context(), table, []string{"k"})
		check(t, err)
		if got != want {
			t.Errorf("%s: got unique %v, want %v", values, got, want)
		}
	}
}

func TestAscendingKeyIsWorthCheckingSooner(t *testing.T) {
	engine := open(t, `CREATE TABLE sorted AS SELECT i AS k FROM range(5000) r(i);
		CREATE TABLE shuffled AS SELECT i * 7 % 5000 AS k FROM range(5000) r(i)`)

	for name, want := range map[string]int{"sorted": 1, "shuffled": 5} {
		table, err := engine.Lookup(t.Context(), []string{name}, nil)
		check(t, err)

		calls := 0
		for worth := false; !worth; calls++ {
			worth, err = engine.WorthChecking(t.Context(), table, 1000)
			check(t, err)
		}
		if calls != want {
			t.Errorf("%s: worth checking at call %d, want %d", name, calls, want)
		}
	}
}
