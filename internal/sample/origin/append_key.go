package origin

import (
	"fmt"
	"slices"
	"strings"

	"github.com/abmq/abmq/algebra"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/sample/design"
)

// appendKey is a column in which new rows have larger values than all before them. A row whose key is NULL is old.
type appendKey algebra.Column

// findAppendKey returns the column that a user has named, if it can be an append key.
func findAppendKey(t *algebra.Table, name string) (appendKey, error) {
	i := slices.IndexFunc(t.Columns, func(c algebra.Column) bool { return strings.EqualFold(c.Name, name) })
	if i < 0 {
		return appendKey{}, fault.New(fault.ErrName, "the append key %q is not a column of %s: %s",
			name, t.Name, fault.Hint(name, t.ColumnNames(), "name a column that only grows, such as a serial number"))
	}

	c := t.Columns[i]
	if design.IsOrdered(c.Type) || c.Type == "VARCHAR" {
		return appendKey(c), nil
	}

	typ := c.Type
	if c.Native != "" {
		typ = c.Native
	}
	return appendKey{}, fault.New(fault.ErrOption,
		"the append key %s has the type %s: name a column of numbers, dates, timestamps or text", c.Name, typ)
}

// text returns a value of the key as a State holds it.
func (k appendKey) text(value any) string {
	if k.Type == "TIMESTAMP WITH TIME ZONE" {
		return plain.Text(value, "TIMESTAMPTZ")
	}
	return plain.Text(value, k.Type)
}

// upTo returns the condition for the rows that were there when the key had this greatest value.
func (k appendKey) upTo(greatest string) string {
	return fmt.Sprintf("(%[1]s <= %[2]s OR %[1]s IS NULL)", backend.Ident(k.Name), k.literal(greatest))
}

// after returns the condition for all other rows.
func (k appendKey) after(greatest string) string {
	return backend.Ident(k.Name) + " > " + k.literal(greatest)
}

// between returns the condition for the rows that came while the greatest value rose from one to another.
func (k appendKey) between(from, to string) string {
	return fmt.Sprintf("%s AND %s <= %s", k.after(from), backend.Ident(k.Name), k.literal(to))
}

func (k appendKey) literal(text string) string {
	return "CAST(" + backend.String(text) + " AS " + k.Type + ")"
}
