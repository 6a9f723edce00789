package design

import (
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Collations holds the collation of each column of some tables, by the column's name.
// A column that is compared by its bytes has "".
type Collations map[*algebra.Table]map[string]string

// Collation returns the normal form of a collation's name, and "" for one that compares bytes.
func Collation(name string) string {
	name = strings.ToLower(name)
	if name == "binary" || name == "c" || name == "posix" {
		return ""
	}
	return name
}
