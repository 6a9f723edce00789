package backend

import "strings"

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

// List quotes names, and joins them by commas.
func List(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = Ident(name)
	}
	return strings.Join(quoted, ", ")
}

// String quotes text as a SQL string literal.
func String(text string) string {
	if before, after, found := strings.Cut(text, "\x00"); found {
		return "(" + String(before) + " || chr(0) || " + String(after) + ")"
	}
	return "'" + strings.ReplaceAll(text, "'", "''") + "'"
}
