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

// emit writes an answer to standard output. Only a table has been made safe for a terminal already.
func (s *settings) emit(out []byte) error {
	if s.format != "table" && isTerminal(os.Stdout) {
		out = []byte(render.Safe(string(out)))
	}
	_, err := stdout.Write(out)
	return err
}

// screen redraws a result in place on a terminal. A nil one shows nothing.
type screen struct {
	out   *os.File
	lines int
	drawn time.Time
}

func newScreen(out *os.File) *screen {
	if !isTerminal(out) {
		return nil
	}
	return &screen{out: out}
}

func (s *screen) show(res *abmq.Result) {
	const frame, margin = 50 * time.Millisecond, 6
	if s == nil || time.Since(s.drawn) < frame {
		return
	}
	width, height, err := term.GetSize(int(s.out.Fd()))
	if err != nil || width == 0 {
		width, height = 80, 24
	}
	top := *res
	top.Rows = res.Rows[:min(len(res.Rows), max(height-margin, 1))]
	table, _ := render.Formats["table"].Result(&top, render.Style{Width: width - 1}) // A table cannot fail.
	s.clear()
	var b strings.Builder
	for line := range strings.Lines(string(table)) { // A line that wrapped could not be erased.
		b.WriteString(runewidth.Truncate(strings.TrimSuffix(line, "\n"), width-1, "…") + "\n")
		s.lines++
	}
	_, _ = io.WriteString(s.out, b.String())
	s.drawn = time.Now()
}

func (s *screen) clear() {
	if s != nil && s.lines > 0 {
		_, _ = fmt.Fprintf(s.out, "\r\x1b[%dA\x1b[J", s.lines)
		s.lines = 0
	}
}
