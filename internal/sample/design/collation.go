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

// HoldsText reports whether a type is text or has some within it, and so may have a collation.
func HoldsText(sqlType string) bool {
	return strings.Contains(sqlType, "VARCHAR") || strings.Contains(sqlType, "JSON")
}
