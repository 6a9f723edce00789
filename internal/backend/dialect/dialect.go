package dialect

import (
	"strings"

	"github.com/abmq/abmq/internal/fault"
)

// Dialect is what sets a server's SQL apart.
type Dialect struct {
	// Name is that of the server, for messages.
	Name string
	// Quote quotes a name, and Text a string.
	Quote, Text func(string) string
	// LongestName is in bytes.
	LongestName int

	// Types holds the server's name for each of DuckDB's types that it has, apart from DECIMAL and lists.
	Types map[string]string
	// List returns the type of a list of some other type.
	List func(element string) string
	// Items returns the text that the form "items" splits into a list of these numbers.
	Items func(numbers []string) string

	// Forms are tried before the standard ones.
	Forms []Form
	// RowID gives a table's rows numbers that follow their stored order.
	RowID string
	// Materialized precedes a CTE that is to be evaluated once.
	Materialized string
	// Fence ends a subquery whose outputs are to be evaluated once, and not again wherever they are used.
	Fence string
	// ByBytes follows text that is to be ordered by its bytes.
	ByBytes string
}

// Unsupported is the error for a construct that has no translation.
func (d *Dialect) Unsupported(construct string) error {
	return fault.New(fault.ErrUnsupported,
		"%s has no translation for %s: write it another way, or pull a sample into a DuckDB file", construct, d.Name)
}

// Ident quotes a name, unless the server would reject it or cut it short.
func (d *Dialect) Ident(name string) (string, error) {
	if len(name) > d.LongestName || name == "" || strings.ContainsRune(name, 0) {
		return "", fault.New(fault.ErrData,
			"%s takes names of 1 to %d bytes, and cannot take %q: use a shorter one", d.Name, d.LongestName, name)
	}
	return d.Quote(name), nil
}

// Type returns the server's name for one of DuckDB's types, or "" if it has none.
func (d *Dialect) Type(typ string) string {
	if element, ok := strings.CutSuffix(typ, "[]"); ok && d.Type(element) != "" {
		return d.List(d.Type(element))
	}
	if isDecimal(typ) {
		return typ
	}
	return d.Types[typ]
}
