package tpch

import (
	"context"
	"fmt"
	"os/exec"
	"strconv"
	"strings"

	"github.com/abmq/abmq"
)

// scalingTable makes a table t of so many rows. Each key k has about three of them, and each group g thirty.
const scalingTable = `CREATE MACRO u(i) AS (hash(hash(i)) %% 100003 + 0.5) / 100003;
	CREATE TABLE t AS SELECT
		floor(%[1]d / 30 * u(3 * i))::INT g,
		floor(%[1]d / 3 * u(3 * i + 1) ** 2)::INT k,
		round(-100 * ln(u(3 * i + 2)), 2) x
	FROM range(%[1]d) r(i)`

// scalingQueries holds queries over t, each with what grows in it as t does.
var scalingQueries = []struct{ grows, text string }{
	{"rows", `SELECT g % 10, sum(x), avg(x) FROM t GROUP BY 1`},
	{"groups", `SELECT g, sum(x), avg(x) FROM t GROUP BY 1`},
	{"keys: per-key average", `SELECT sum(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.k = t.k)`},
	{"keys: nested aggregate", `SELECT avg(v) FROM (SELECT sum(x) v FROM t GROUP BY k)`},
	{"keys: distinct count", `SELECT count(DISTINCT k) FROM t`},
	{"keys: top ten", `SELECT k, sum(x) FROM t GROUP BY k ORDER BY 2 DESC LIMIT 10`},
}

// usage is what a query takes.
type usage struct{ seconds, peakKB float64 }

// scaling measures time and memory on a table, and on one with ten times the rows, groups and keys.
func (r *run) scaling(ctx context.Context) error {
	const kbPerMB = 1000

	rows := max(int(60_000*r.Scale), 300)
	onSmall, err := r.measureUsage(ctx, rows)
	if err != nil {
		return err
	}
	onLarge, err := r.measureUsage(ctx, 10*rows)
	if err != nil {
		return err
	}

	t := r.report.addTable(fmt.Sprintf("From %d rows to ten times the rows, groups and keys", rows),
		textColumn("what grows"),
		numberColumn("ms", "%.0f"),
		numberColumn("then ms", "%.0f"),
		plotColumn("times as long", "%.1f"),
		numberColumn("peak MB", "%.0f"),
		numberColumn("then MB", "%.0f"),
		plotColumn("times the memory", "%.1f"))

	for i, q := range scalingQueries {
		small, large := onSmall[i], onLarge[i]
		t.addRow([]string{q.grows},
			msPerSecond*small.seconds, msPerSecond*large.seconds, large.seconds/small.seconds,
			small.peakKB/kbPerMB, large.peakKB/kbPerMB, large.peakKB/small.peakKB)
	}
	return nil
}

// measureUsage runs each of the scalingQueries on a table of so many rows.
func (r *run) measureUsage(ctx context.Context, rows int) ([]usage, error) {
	const mostRepeats = 5

	var usages []usage
	err := withFile(ctx, fmt.Sprintf(scalingTable, rows), func(path string) error {
		db, err := abmq.Open(ctx, path)
		if err != nil {
			return err
		}
		defer func() { _ = db.Close() }() // It is only read.

		for _, q := range scalingQueries {
			work := queryJob(ctx, db, q.text, abmq.Resample("t"), abmq.WithMethod(abmq.Analytic))
			seconds, err := timeJob(min(r.Repeats, mostRepeats), work)
			if err != nil {
				return err
			}
			usages = append(usages, usage{seconds: seconds, peakKB: r.peakKB(ctx, path, q.text)})
		}
		return nil
	})
	return usages, err
}

// watchMemory is a shell script that runs its arguments, and keeps printing their peak memory: "VmHWM: 1234 kB".
// A direct child of this process would start from this process's peak, so the shell stands between.
const watchMemory = `"$@" >/dev/null & p=$!; while grep VmHWM /proc/$p/status; do sleep 0.01; done; wait $p`

// peakKB returns the most kilobytes that the Program holds for a query. Without Linux's /proc it is missing.
func (r *run) peakKB(ctx context.Context, path, text string) float64 {
	printed, err := exec.CommandContext(ctx, "sh", "-c", watchMemory, "sh",
		r.Program, "query", "--db", path, "--resample", "t", "--method", "analytic", "--format", "csv", text).Output()

	words := strings.Fields(string(printed))
	if err != nil || len(words) <= 2 {
		return missing
	}

	kilobytes, err := strconv.ParseFloat(words[len(words)-2], 64)
	if err != nil {
		return missing
	}
	return kilobytes
}
