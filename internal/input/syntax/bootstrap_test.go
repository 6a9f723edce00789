package syntax

import (
	"strings"
	"testing"
)

// FuzzBootstrap checks that the syntax is either refused, or taken off without moving the rest.
func FuzzBootstrap(f *testing.F) {
	for _, seed := range []string{
		"SELECT BOOTSTRAP avg(x) FROM t INCOMPLETE t RESAMPLE 10 TIMES", "select bootstrap 1 incomplete a, \"b c\" x\nwhere (1) ;", "SELECT bootstrap FROM t -- 'x",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sql string) {
		if end := StatementEnd(sql); end >= 0 && sql[end] != ';' || strings.Contains(OneLine(sql), "\n") {
			t.Fatalf("the statement ends at %d, and in one line is %q", end, OneLine(sql))
		}
		b, err := ParseBootstrap(sql)
		if err == nil && b != nil && (len(b.SQL) != len(sql) || strings.Count(b.SQL, "\n") != strings.Count(sql, "\n")) {
			t.Fatalf("got %+v", b)
		}
	})
}
