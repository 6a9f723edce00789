package backend

import (
	"database/sql"
	"slices"
	"strconv"

	"github.com/abmq/abmq/algebra"
)

// Statement returns DuckDB's SQL of a plan, and those of the user's arguments that it needs.
func Statement(q *algebra.Query, all []any) (text string, args []any) {
	text, used := Render(q)
	for i, value := range all {
		name := strconv.Itoa(i + 1)
		if named, ok := value.(sql.NamedArg); ok {
			name, value = named.Name, named.Value
		}
		if slices.Contains(used, name) {
			args = append(args, sql.Named(paramName(name), value))
		}
	}
	return text, args
}
