package syntax

import (
	"bytes"
	"fmt"
)

// Span is where a query or a table starts and ends in the JSON of its statement.
type Span [2]int

// Of returns the node's JSON, given that of the statement.
func (s Span) Of(tree []byte) []byte { return tree[s[0]:s[1]] }

// withSpans returns a syntax tree's JSON with the field "span" added to each query and table.
// That takes one pass. If each node kept its own JSON in UnmarshalJSON, each node around it would scan it again.
func withSpans(tree []byte) []byte {
	out := make([]byte, 0, len(tree)+len(tree)/8)
	var starts []int // The offsets of the objects that are open.
	copied := 0
	quoted := false

	for i := 0; i < len(tree); i++ {
		switch c := tree[i]; {
		case c == '\\':
			i++ // Skip the escaped character.
		case c == '"':
			quoted = !quoted
		case c == '{' && !quoted:
			starts = append(starts, i)
		case c == '}' && !quoted && len(starts) > 0:
			start := starts[len(starts)-1]
			starts = starts[:len(starts)-1]

			if bytes.HasPrefix(tree[start:], []byte(`{"type":`)) { // An expression starts with its class.
				out = append(out, tree[copied:i]...)
				out = fmt.Appendf(out, `,"span":[%d,%d]`, start, i+1)
				copied = i
			}
		}
	}

	return append(out, tree[copied:]...)
}
