package syntax

import (
	"slices"
	"strconv"
	"strings"
)

// TakesLimit reports whether a LIMIT after the node's text would only cut its rows.
func (q *Query) TakesLimit() bool {
	isLimit := func(m Modifier) bool { return m.Type != "DISTINCT_MODIFIER" && m.Type != "ORDER_MODIFIER" }
	if slices.ContainsFunc(q.Modifiers, isLimit) {
		return false
	}

	if q.Type == "SET_OPERATION_NODE" {
		return true
	}

	// SHOW, DESCRIBE and SUMMARIZE are parsed as a SELECT from their result.
	return q.Type == "SELECT_NODE" && q.From != nil && q.From.Type != "SHOW_REF"
}

// WithLimit adds a LIMIT to the text of a query that TakesLimit, unless a comment follows its semicolon.
// It only appends, so the position of an error is still that in the user's text.
func WithLimit(sql string, rows int64) string {
	text := strings.TrimRight(sql, "; \t\r\n")
	if StatementEnd(text) >= 0 {
		return sql
	}

	return text + "\nLIMIT " + strconv.FormatInt(rows, 10)
}
