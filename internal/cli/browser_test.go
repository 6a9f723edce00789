package cli_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// browse returns the document that Chromium makes of a command's page.
func browse(t *testing.T, args ...string) string {
	t.Helper()
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not on the PATH")
	}
	dir := t.TempDir()
	page := filepath.Join(dir, "page.html")
	if out, err := exec.Command("abmq", append(args, "--format", "html", "-o", page)...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	flags := strings.Fields(`--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom`)
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox") // It does not start as root otherwise.
	}
	dom, err := exec.CommandContext(t.Context(), chromium, append(flags, "--user-data-dir="+filepath.Join(dir, "profile"), "file://"+page)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(dom)
}

func TestPagesInABrowser(t *testing.T) {
	const hostile = `</td><script>document.title=1</script><img src=x>`
	rows := "g,x\nrare,7\n"
	for i := range 600 {
		rows += fmt.Sprintf("%s,%d\n", []string{"a", hostile}[i%2], i*i%101)
	}
	common := []string{"--table", "t=" + write(t, "t.csv", rows), "--resample", "t", `SELECT g, avg(x) AS "<u>" FROM t GROUP BY g`}
	for _, c := range []struct {
		args   []string
		counts map[string]int
	}{
		{[]string{"query", "--simultaneous", "all"}, map[string]int{"<circle": 3, `class="span"`: 2, `class="shape"`: 2, "<meter": 1, "Misses of &lt;u&gt;": 1}},
		{[]string{"compare", "--against", "odm"}, map[string]int{"<figure": 2, "<polyline": 2, "<polygon": 2}},
	} {
		dom := browse(t, append(c.args, common...)...)
		for _, unwanted := range []string{"<script", "<img", "<u>", "NaN", "ZgotmplZ", "http:", "https:"} {
			c.counts[unwanted] = 0
		}
		for text, want := range c.counts {
			if got := strings.Count(dom, text); got != want {
				t.Errorf("%s: %q occurs %d times, want %d", c.args[0], text, got, want)
			}
		}
		if !strings.Contains(dom, "&lt;/td&gt;&lt;script&gt;") {
			t.Errorf("%s: the group's name is not shown as text", c.args[0])
		}
	}
}
