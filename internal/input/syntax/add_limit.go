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

	// SHOW, DESCRIBE and SUMMARIZE are parsed as a SELECT from their result.
	return q.Type == "SET_OPERATION_NODE" || q.Type == "SELECT_NODE" && q.From != nil && q.From.Type != "SHOW_REF"
}

// WithLimit adds a LIMIT to the text of a Statement that TakesLimit, unless a comment follows its semicolon.
// The places in the text stay the same.
func WithLimit(sql string, rows int64) string {
	text := strings.TrimRight(sql, "; \t\r\n")
	if StatementEnd(text) >= 0 {
		return sql
	}

	return text + "\nLIMIT " + strconv.FormatInt(rows, 10)
}
