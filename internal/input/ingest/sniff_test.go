package ingest

import (
	"bufio"
	"slices"
	"strings"
	"testing"
)

// FuzzSniff checks that sniffing accounts for every record above the data, and
// that the regular copy of a record reads back as the same cells.
func FuzzSniff(f *testing.F) {
	for _, seed := range []string{clean, "", "sep=;\ra;b", "Title\n\na;b\n1,5;2\n", "a\t\"b\"c\n\"", "1, \"x\r\ny\" ,\n,,\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, head string) {
		lay := sniff(head, "")
		if lay == nil {
			return
		}
		above := 0
		for rec := range newRecordReader(strings.NewReader(head), lay.delimiter).all {
			if rec.extent() > 0 && rec.line < lay.first.line && (rec.line > 1 || !sepLine.MatchString(head)) {
				above++
			}
			var b strings.Builder
			w := bufio.NewWriter(&b)
			writeRecord(w, rec.cells)
			must(0, w.Flush())
			again := slices.Collect(newRecordReader(strings.NewReader(b.String()), ",").all)
			if len(again) != 1 || !slices.Equal(again[0].cells, rec.cells) {
				t.Fatalf("%q came back as %v", rec.cells, again)
			}
		}
		if above != len(lay.titles) || lay.first.extent() == 0 || lay.headless && above > 0 {
			t.Fatalf("%d records above the data, layout %+v", above, lay)
		}
	})
}
