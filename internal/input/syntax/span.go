package syntax

import (
	"bytes"
	"fmt"
)

// span is where a query or a table starts and ends in the JSON of its statement.
type span [2]int

func (s span) Of(tree []byte) []byte { return tree[s[0]:s[1]] }

// withSpans returns a syntax tree's JSON with the field "span" added to each query and table.
// A node that kept its own JSON in UnmarshalJSON would be scanned again by each node around it.
func withSpans(tree []byte) []byte {
	out := make([]byte, 0, len(tree)+len(tree)/8)
	var starts []int
	copied, quoted := 0, false

	for i := 0; i < len(tree); i++ {
		switch c := tree[i]; {
		case c == '\\':
			i++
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
