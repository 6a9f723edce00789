package plain

import (
	"slices"
	"strings"
)

var numericTypes = []string{
	"TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT",
	"UTINYINT", "USMALLINT", "UINTEGER", "UBIGINT", "UHUGEINT",
	"BIGNUM", "FLOAT", "DOUBLE",
}

// Numeric reports whether a SQL type holds numbers.
func Numeric(sqlType string) bool {
	decimal := strings.HasPrefix(sqlType, "DECIMAL(") && strings.HasSuffix(sqlType, ")") // Not DECIMAL(4,2)[].
	return decimal || slices.Contains(numericTypes, sqlType)
}

// itemType returns the type of the items of a list or array type: DATE for DATE[3].
func itemType(sqlType string) string {
	return sqlType[:max(strings.LastIndexByte(sqlType, '['), 0)]
}

// fieldType returns the type of a member of a STRUCT or UNION type, or "" if there is none.
func fieldType(sqlType, name string) string {
	quoted := `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	for _, field := range typeArguments(sqlType) {
		for _, written := range []string{quoted, name} {
			if rest, ok := strings.CutPrefix(field, written+" "); ok {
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

// typeArguments splits what stands between the parentheses of a STRUCT, UNION or MAP type.
// For MAP(DATE, DECIMAL(4,2)) it returns DATE and DECIMAL(4,2).
func typeArguments(sqlType string) []string {
	var arguments []string
	var openQuote rune
	depth, start := 0, 0

	for i, c := range sqlType {
		if openQuote != 0 {
			if c == openQuote {
				openQuote = 0
			}
			continue
		}

		if depth == 1 && (c == ',' || c == ')') {
			arguments = append(arguments, strings.TrimSpace(sqlType[start:i]))
			start = i + 1
		}

		switch c {
		case '"', '\'':
			openQuote = c
		case '(':
			depth++
			if depth == 1 {
				start = i + 1
			}
		case ')':
			depth--
		}
	}
	return arguments
}
