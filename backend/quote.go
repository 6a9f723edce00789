package backend

import (
	"strings"

	"github.com/abmq/abmq/algebra"
)

// Ident quotes a possibly qualified name. Empty parts are left out.
func Ident(parts ...string) string {
	var b strings.Builder
	for _, part := range parts {
		if part == "" {
			continue
		}
		if b.Len() > 0 {
			b.WriteByte('.')
		}
		b.WriteByte('"')
		b.WriteString(strings.ReplaceAll(part, `"`, `""`))
		b.WriteByte('"')
	}
	return b.String()
}

// Table returns what reads a table in FROM: its quoted, fully qualified name, or the subquery of an inline one.
func Table(t *algebra.Table) string {
	if t.Place == algebra.Inline {
		return "(" + t.View + ")"
	}
	return Ident(t.Database, t.Schema, t.Name)
}

// List quotes names, and joins them by commas.
func List(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = Ident(name)
	}
	return strings.Join(quoted, ", ")
}

// String quotes text as a SQL string literal. A literal cannot hold a NUL byte, so text that has one becomes a
// concatenation: ('a' || chr(0) || 'b').
func String(text string) string {
	if before, after, found := strings.Cut(text, "\x00"); found {
		return "(" + String(before) + " || chr(0) || " + String(after) + ")"
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}
