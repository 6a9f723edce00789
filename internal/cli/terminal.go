package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/mattn/go-runewidth"
	"golang.org/x/term"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/render"
)

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" }

// styleOf returns the style for a query's answer in a file. Only a terminal has a width and colours.
func styleOf(out *os.File, sql string) render.Style {
	style := render.Style{SQL: sql}
	if isTerminal(out) {
		style.Width, _, _ = term.GetSize(int(out.Fd())) // It is 0 if unknown.
		style.Color = os.Getenv("NO_COLOR") == ""
	}
	return style
}

const (
	// framePeriod is the least time between two drawings of a live table.
	framePeriod = 50 * time.Millisecond
	// marginLines are the lines of the terminal that a live table leaves for its heading and footer.
	marginLines = 6

	// The size of a terminal that does not tell its own.
	defaultWidth  = 80
	defaultHeight = 24
)

// liveTable redraws a result in place on a terminal. A nil one shows nothing.
type liveTable struct {
	out *os.File
	// lines is how many are on the terminal now.
	lines   int
	drawnAt time.Time
}

// newLiveTable returns nil unless out is a terminal.
func newLiveTable(out *os.File) *liveTable {
	if !isTerminal(out) {
		return nil
	}
	return &liveTable{out: out}
}

// show replaces the table by as many rows of a result as fit.
func (t *liveTable) show(res *abmq.Result) {
	if t == nil || time.Since(t.drawnAt) < framePeriod {
		return
	}

	width, height, err := term.GetSize(int(t.out.Fd()))
	if err != nil || width == 0 {
		width, height = defaultWidth, defaultHeight
	}
	maxRows := max(height-marginLines, 1)
	maxWidth := width - 1 // A line that wrapped could not be erased.

	top := *res
	top.Rows = res.Rows[:min(len(res.Rows), maxRows)]
	table, _ := render.Formats["table"].Result(&top, render.Style{Width: maxWidth}) // A table cannot fail.

	t.clear()
	var b strings.Builder
	for line := range strings.Lines(string(table)) {
		line = strings.TrimSuffix(line, "\n")
		b.WriteString(runewidth.Truncate(line, maxWidth, "…") + "\n")
		t.lines++
	}
	_, _ = io.WriteString(t.out, b.String())
	t.drawnAt = time.Now()
}

// clear moves the cursor up to the table's first line, and erases from there on.
func (t *liveTable) clear() {
	if t != nil && t.lines > 0 {
		_, _ = fmt.Fprintf(t.out, "\r\x1b[%dA\x1b[J", t.lines)
		t.lines = 0
	}
}
