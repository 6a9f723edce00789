package findings

import (
	"math"
	"strings"
	"testing"
)

func TestFormats(t *testing.T) {
	r := &Report{Notes: []string{"a note"}}
	table := r.Table("Times", Text("query"), Plot("ms", "%.1f"), Text("rule"))
	table.Add([]string{"<b>", "moments"}, 2)
	table.Add([]string{"Q2"}, 8)
	table.Add([]string{"Q3", "refused"}, math.NaN())
	for format, wanted := range map[string][]string{
		"table": {"Times\n\nquery   ms  rule\n", "<b>    2.0  moments\n", "Q3          refused\n", "a note"},
		"json":  {`"columns":["query","ms","rule"]`, `["Q2",8,null],["Q3",null,"refused"]`},
		"html":  {"&lt;b&gt;", `<rect width="25%"`, `<rect width="100%"`, `<rect width="0%"`},
	} {
		out, err := Formats[format](r)
		for _, text := range wanted {
			if err != nil || !strings.Contains(string(out), text) {
				t.Errorf("%s lacks %q (%v):\n%s", format, text, err, out)
			}
		}
	}
}
