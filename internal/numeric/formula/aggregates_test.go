package formula

import (
	"testing"

	"github.com/abmq/abmq/algebra"
)

// A key that is a synonym, or no aggregate at all, would never be looked up.
func TestAggregatesAreDefinedUnderTheirUsualNames(t *testing.T) {
	check := func(name string) {
		if usual := algebra.LookupAggregate(name).Name; usual != name {
			t.Errorf("%s has the usual name %q", name, usual)
		}
	}
	for name := range definitions {
		check(name)
	}
	for name := range fixedShares {
		check(name)
	}
}
