package cli_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
)

// terminal is abmq on a pseudo-terminal.
type terminal struct {
	*testing.T
	cmd    *exec.Cmd
	file   *os.File
	chunks chan string
	unread string
}

func startTerminal(t *testing.T, env []string, args ...string) *terminal {
	cmd := exec.Command("abmq", args...)
	cmd.Env = append(append(os.Environ(), "TERM=xterm", "NO_COLOR="), env...)
	file, err := pty.StartWithSize(cmd, &pty.Winsize{Rows: 30, Cols: 100})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), file.Close() })
	term := &terminal{T: t, cmd: cmd, file: file, chunks: make(chan string, 1000)}
	go func() {
		defer close(term.chunks)
		for buffer := make([]byte, 4096); ; {
			n, err := file.Read(buffer)
			if term.chunks <- string(buffer[:n]); err != nil {
				return
			}
		}
	}()
	return term
}

// await returns the output up to some text.
func (t *terminal) await(text string) string {
	t.Helper()
	for deadline := time.After(time.Minute); !strings.Contains(t.unread, text); {
		select {
		case chunk, open := <-t.chunks:
			if t.unread += chunk; !open {
				t.Fatalf("the program ended without %q:\n%s", text, t.unread)
			}
		case <-deadline:
			t.Fatalf("no %q in:\n%s", text, t.unread)
		}
	}
	before, after, _ := strings.Cut(t.unread, text)
	t.unread = after
	return before
}

// press types some keys, and awaits each text in turn.
func (t *terminal) press(keys string, texts ...string) (last string) {
	t.Helper()
	if _, err := t.file.WriteString(keys); err != nil {
		t.Fatal(err)
	}
	for _, text := range texts {
		last = t.await(text)
	}
	return last
}

func (t *terminal) expectStatus(want int) {
	t.Helper()
	if err := t.cmd.Wait(); t.cmd.ProcessState.ExitCode() != want {
		t.Errorf("got %v, want the status %d", err, want)
	}
}

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestInterruptLeavesTheLastBounds(t *testing.T) {
	env := []string{"ABMQ_DB=" + filepath.Join(t.TempDir(), "tpch.duckdb")}
	for _, args := range []string{"tpch gen --sf 0.05", "sample create lineitem --scramble"} {
		startTerminal(t, env, strings.Fields(args)...).expectStatus(0)
	}
	// The filter is slow, so that the scan lasts.
	term := startTerminal(t, env, "query", "--guarantee", "--error", "0.001%", `SELECT avg(l_tax) FROM lineitem WHERE sha256(repeat(l_comment || l_orderkey, 4000)) > '1'`)
	term.await("undecided")
	term.press("\x03", "\x1b[J", "not settled yet", "undecided", "interrupted")
	term.expectStatus(130)
}

func TestShellOnATerminal(t *testing.T) {
	const prompt, up, left = "abmq> ", "\x1b[A", "\x1b[D"
	env := []string{"ABMQ_HISTORY=" + filepath.Join(t.TempDir(), "history")}
	args := []string{"shell", "--table", "trips=" + write(t, "t.csv", "distance\n100\n250\n")}
	term := startTerminal(t, env, args...)
	term.await(prompt)
	term.press("sel\t sum(dista\t) -- all\r", "  ... ")
	term.press("from tri\t;\r", "350", "\x1b[2m1 row; exact", prompt)
	term.press(up+left+" where distance > 100\r", "250", "1 row", prompt)
	term.press("select 'half typed\r", "  ... ")
	term.press("more", "more") // Only once it echoes has the editor taken Ctrl-C over.
	term.press("\x03", prompt)
	term.press("select sum(hash(range)) from range(100000000000);\r", "running the exact query")
	term.press("\x03", "interrupted", prompt)
	term.press(".resa\t tr\t\r", "\n", prompt)
	term.press(".explain select avg(distance)\r", "  ... ")
	term.press("from trips;\r", "enumerate", prompt)
	term.press("\x04")
	term.expectStatus(0)

	term = startTerminal(t, append(env, "NO_COLOR=1"), args...)
	term.await(prompt)
	if out := term.press(strings.Repeat(up, 5)+"\r", "350", "1 row"); strings.Contains(out, "\x1b[") {
		t.Errorf("colour despite NO_COLOR: %q", out)
	}
	term.press("", prompt)
	term.press(".format csv\r", "\n", prompt)
	term.press("select chr(27) || '[31m';\r", `\x1b[31m`, prompt)
	term.press(".quit\r")
	term.expectStatus(0)
}
