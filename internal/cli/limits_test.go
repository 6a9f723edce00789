package cli_test

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

// hang is a time that only a command which does not stop takes.
const hang = 20 * time.Second

// slowPlan returns a query that DuckDB plans for a long time, and cannot be interrupted meanwhile.
func slowPlan() string {
	query := "WITH s AS (FROM range(1000) r(x)) SELECT count(*) FROM s WHERE true"
	for i := range 400 {
		query += fmt.Sprintf(" AND x > (SELECT avg(x) - %d FROM s)", i)
	}
	return query
}

// command returns abmq with some arguments, which is killed if it hangs, and its standard error.
func command(t *testing.T, limit time.Duration, args ...string) (*exec.Cmd, *bytes.Buffer) {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	t.Cleanup(cancel)

	cmd, stderr := exec.CommandContext(ctx, "abmq", args...), &bytes.Buffer{}
	cmd.Stderr = stderr
	return cmd, stderr
}

// unreadPipe returns a file that soon blocks its writer, and the other end.
func unreadPipe(t *testing.T) (r, w *os.File) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}

	t.Cleanup(func() { _, _ = r.Close(), w.Close() })
	return r, w
}

func TestTimeoutEndsWorkThatCannotBeInterrupted(t *testing.T) {
	for _, args := range [][]string{
		{"query", "--method", "exact", slowPlan()},
		{"query", "--format", "csv", "FROM range(100000)"},
		{"shell", "--method", "exact"},
	} {
		cmd, stderr := command(t, hang, append(args, "--timeout", "1s")...)
		cmd.Stdin = strings.NewReader(slowPlan())
		_, cmd.Stdout = unreadPipe(t)

		err := cmd.Run()
		if cmd.ProcessState.ExitCode() != 1 || !strings.Contains(stderr.String(), "raise --timeout") {
			t.Errorf("%.30s: got %v and %q", args, err, stderr)
		}
	}
}

func TestSignalsEndWorkThatCannotBeInterrupted(t *testing.T) {
	for _, signals := range [][]os.Signal{{syscall.SIGTERM}, {os.Interrupt}, {os.Interrupt, syscall.SIGTERM}} {
		cmd, stderr := command(t, hang, "query", "--format", "csv", "FROM range(100000)")
		output, w := unreadPipe(t)
		cmd.Stdout = w
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}

		if _, err := output.Read(make([]byte, 1)); err != nil {
			t.Fatal(err)
		}
		for _, signal := range signals {
			_ = cmd.Process.Signal(signal) // It may have ended.
		}

		if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 {
			t.Errorf("%v: got %v and %q", signals, err, stderr)
		}
	}
}

func TestShellOutlivesAPlanThatCannotBeInterrupted(t *testing.T) {
	term := startTerminal(t, []string{"ABMQ_HISTORY=" + write(t, "history", "")}, "shell", "--method", "exact")
	term.await("abmq> ")

	for part := range strings.SplitSeq(slowPlan(), " AND ") {
		term.press(part+" AND\r", "  ... ")
	}
	term.press("true;\r", "running the exact query")
	term.press("\x03", "interrupted", "abmq> ")

	term.press("SELECT 6 * 7;\r", "42", "1 row", "abmq> ")
	term.press("\x04")
	term.expectStatus(0)
}

// expectWithinMemory runs a query under a limit in MB, and returns its exit status.
func expectWithinMemory(t *testing.T, limit int64, args ...string) int {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells the resident size")
	}

	args = append([]string{"query", "--threads", "2", "--memory-limit", fmt.Sprint(limit, "MB")}, args...)
	cmd, stderr := command(t, 10*hang, args...)
	err := cmd.Run()

	status := cmd.ProcessState.ExitCode()
	if status != 0 && (status != 1 || !strings.Contains(strings.ToLower(stderr.String()), "memory")) {
		t.Errorf("%.60s: got %v and %q", args, err, stderr)
	}
	if peak := cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss << 10; peak > 2e6*limit {
		t.Errorf("%.60s: took %d MB", args, peak/1e6)
	}
	return status
}

func TestMemoryStaysWithinTwiceTheLimit(t *testing.T) {
	expectWithinMemory(t, 200, "SELECT repeat('x', 5000) || range FROM range(300000)")

	if status := expectWithinMemory(t, 200, "--format", "csv", "FROM range(1000000)"); status != 0 {
		t.Errorf("a million rows gave the status %d", status)
	}
}

func TestLongManyGroupsStayWithinTwiceTheLimit(t *testing.T) {
	var rows strings.Builder
	rows.WriteString("k,x\n")
	for i := range 1_200_000 {
		fmt.Fprintf(&rows, "%d,%d\n", i/3, i*7919%1000)
	}
	base := []string{"--table", "t=" + write(t, "t.csv", rows.String()), "--resample", "t", "--trials", "10"}

	for _, args := range [][]string{
		{"--format", "csv"}, {"--format", "json"}, {"--format", "html"}, {"--format", "table"},
		{"--method", "odm"}, {"--method", "naive"}, {"--method", "exact"},
	} {
		args = append(append(args, base...), "SELECT k, sum(x) FROM t GROUP BY k")
		expectWithinMemory(t, 250, args...)
	}
}
