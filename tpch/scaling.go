package tpch

import (
	"context"
	"fmt"
	"os/exec"
	"strconv"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/findings"
)

// growing holds queries over t, whose keys k have about three rows and whose groups g thirty.
var growing = [][2]string{
	{"rows", `SELECT g % 10, sum(x), avg(x) FROM t GROUP BY 1`},
	{"groups", `SELECT g, sum(x), avg(x) FROM t GROUP BY 1`},
	{"keys: per-key average", `SELECT sum(x) FROM t WHERE x > (SELECT avg(x) FROM t s WHERE s.k = t.k)`},
	{"keys: nested aggregate", `SELECT avg(v) FROM (SELECT sum(x) v FROM t GROUP BY k)`},
	{"keys: distinct count", `SELECT count(DISTINCT k) FROM t`},
	{"keys: top ten", `SELECT k, sum(x) FROM t GROUP BY k ORDER BY 2 DESC LIMIT 10`},
}

// scaling measures time and memory on a table, and on one with ten times the rows, groups and keys.
func (r *run) scaling(ctx context.Context) error {
	rows := max(int(60_000*r.Scale), 300)
	seconds, peaks := make([][2]float64, len(growing)), make([][2]float64, len(growing))
	for size, n := range []int{rows, 10 * rows} {
		script := fmt.Sprintf(`CREATE MACRO u(i) AS (hash(hash(i)) %% 100003 + 0.5) / 100003; CREATE TABLE t AS SELECT floor(%[1]d / 30 * u(3 * i))::INT g,
			floor(%[1]d / 3 * u(3 * i + 1) ** 2)::INT k, round(-100 * ln(u(3 * i + 2)), 2) x FROM range(%[1]d) r(i)`, n)
		if err := withFile(ctx, script, func(path string) error {
			db, err := abmq.Open(ctx, path)
			if err != nil {
				return err
			}
			defer func() { _ = db.Close() }() // It is only read.
			for i, q := range growing {
				times, err := race(min(r.Repeats, 5), asking(ctx, db, q[1], abmq.Resample("t"), abmq.WithMethod(abmq.Analytic)))
				if err != nil {
					return err
				}
				seconds[i][size], peaks[i][size] = times[0], r.peak(ctx, path, q[1])
			}
			return nil
		}); err != nil {
			return err
		}
	}
	table := r.Table(fmt.Sprintf("From %d rows to ten times the rows, groups and keys", rows), findings.Text("what grows"),
		findings.Number("ms", "%.0f"), findings.Number("then ms", "%.0f"), findings.Plot("times as long", "%.1f"),
		findings.Number("peak MB", "%.0f"), findings.Number("then MB", "%.0f"), findings.Plot("times the memory", "%.1f"))
	for i, q := range growing {
		s, p := seconds[i], peaks[i]
		table.Add(q[:1], 1000*s[0], 1000*s[1], s[1]/s[0], p[0]/1000, p[1]/1000, p[1]/p[0])
	}
	return nil
}

// peak returns the most kilobytes that the program holds for a query, where Linux's accounting tells.
func (r *run) peak(ctx context.Context, path, text string) float64 {
	// A child of this process would start from its peak, so a shell stands between.
	cmd := exec.CommandContext(ctx, "sh", "-c", `"$@" >/dev/null & p=$!; while grep VmHWM /proc/$p/status; do sleep 0.01; done; wait $p`, "sh",
		r.Program, "query", "--db", path, "--resample", "t", "--method", "analytic", "--format", "csv", text)
	out, err := cmd.Output()
	if words := strings.Fields(string(out)); err == nil && len(words) > 2 {
		if kilobytes, err := strconv.ParseFloat(words[len(words)-2], 64); err == nil {
			return kilobytes
		}
	}
	return missing
}
