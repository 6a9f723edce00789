package plain

import "strings"

// itemType returns the type of the items of a list or array type.
func itemType(sqlType string) string {
	return sqlType[:max(strings.LastIndexByte(sqlType, '['), 0)]
}

// typeArguments splits what stands between the parentheses of a STRUCT, UNION or MAP type.
func typeArguments(sqlType string) []string {
	var arguments []string
	var quote rune
	depth, start := 0, 0
	for i, c := range sqlType {
		switch {
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '"' || c == '\'':
			quote = c
		case c == '(':
			if depth++; depth == 1 {
				start = i + 1
			}
		case depth == 1 && (c == ',' || c == ')'):
			arguments, start = append(arguments, strings.TrimSpace(sqlType[start:i])), i+1
		}
		if quote == 0 && c == ')' {
			depth--
		}
	}
	return arguments
}

// fieldType returns the type of a member of a STRUCT or UNION type, or "" if there is none.
func fieldType(sqlType, name string) string {
	quoted := `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	for _, field := range typeArguments(sqlType) {
		for _, spelling := range []string{quoted, name} {
			if rest, ok := strings.CutPrefix(field, spelling+" "); ok {
				return rest
			}
		}
	}
	return ""
}

// entryTypes returns the key and value types of a MAP type.
func entryTypes(sqlType string) (key, value string) {
	if arguments := typeArguments(sqlType); len(arguments) == 2 {
		return arguments[0], arguments[1]
	}
	return "", ""
}
