// Package seeded serves tests only.
package seeded

import (
	"flag"
	"fmt"
	"testing"

	"pgregory.net/rapid"
)

// Check makes a property test repeatable, and runs it so many times unless flags say otherwise.
func Check(t *testing.T, checks int, property func(*rapid.T)) {
	t.Helper()

	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })

	for name, value := range map[string]int{"rapid.seed": 1, "rapid.checks": checks} {
		if given[name] {
			continue
		}
		if err := flag.Lookup(name).Value.Set(fmt.Sprint(value)); err != nil {
			t.Fatal(err)
		}
	}

	rapid.Check(t, property)
}
