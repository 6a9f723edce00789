package headstart

import (
	"strings"
	"testing"
)

func TestOnlyAQueryThatCanStartAtOnceOpensItsDatabase(t *testing.T) {
	for line, want := range map[string]string{
		"abmq query --db a SQL":                   "a",
		"abmq query SQL --format csv --db=a":      "a",
		"abmq query SQL":                          "fallback",
		"abmq query --db a -f headstart.go":       "a",
		"abmq query --db a --file=headstart.go":   "a",
		"abmq query --db a -":                     "",
		"abmq query --db a -f -":                  "",
		"abmq query --db a -f-":                   "",
		"abmq query --db a --file /dev/null":      "",
		"abmq query --db a --threads=1 SQL":       "",
		"abmq query --db a --memory-limit 1G SQL": "",
		"abmq query SQL --db":                     "",
		"abmq sample refresh --db a query":        "",
		"abmq":                                    "",
	} {
		if got := databaseOf(strings.Fields(line), "fallback"); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}
