package tpch

import (
	"io"
	"math"
	"strings"
	"testing"
)

func TestReportFormats(t *testing.T) {
	r := &Report{}
	r.addNote("a note")
	times := r.addTable("Times", textColumn("query"), plotColumn("ms", "%.1f"), textColumn("rule"))
	times.addRow([]string{"<b>", "moments"}, 2)
	times.addRow([]string{"Q2"}, 8)
	times.addRow([]string{"Q3", "refused"}, missing)

	ratios := r.addTable("Ratios", plotColumn("ratio", "%.0f"))
	for _, x := range []float64{1, 10, 1000, math.Inf(1)} {
		ratios.addRow(nil, x)
	}

	for _, c := range []struct {
		write func(io.Writer) error
		want  []string
	}{
		{r.WriteText, []string{"Times\n\nquery   ms  rule\n", "<b>    2.0  moments\n", "Q3          refused\n", "a note"}},
		{r.WriteJSON, []string{`"columns":["query","ms","rule"]`, `["Q2",8,null],["Q3",null,"refused"]`, `[1000],[null]`}},
		{r.WriteHTML, []string{"&lt;b&gt;", `<rect width="25%"`, `<rect width="100%"`, `<rect width="0%"`}},
		{r.WriteHTML, []string{"ratio (log scale)", `<rect width="33%"`}},
	} {
		var out strings.Builder
		if err := c.write(&out); err != nil {
			t.Fatal(err)
		}
		for _, text := range c.want {
			if !strings.Contains(out.String(), text) {
				t.Errorf("%q is not in:\n%s", text, &out)
			}
		}
	}
}
