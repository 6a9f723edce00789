package design

import (
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Collations holds those of some tables' columns, by the column's name. A column that is compared by its bytes has "".
type Collations map[*algebra.Table]map[string]string

// Collation returns the spelling by which collations are compared, and "" for one that compares bytes.
func Collation(name string) string {
	name = strings.ToLower(name)
	if name == "binary" || name == "c" || name == "posix" {
		return ""
	}
	return name
}
