package tpch

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/abmq/abmq"
)

// verdictScript runs VerdictDB on the PostgreSQL database in $ABMQ_DB. Its arguments are the sampling rate and the
// queries. It prints the word "seconds", and then the median of each query.
const verdictScript = `import os, statistics, sys, time, urllib.parse, pyverdict
url: urllib.parse.ParseResult = urllib.parse.urlparse(os.environ["ABMQ_DB"])
db: pyverdict.VerdictContext = pyverdict.postgres(
    url.hostname, url.port or 5432, url.path[1:], url.username, urllib.parse.unquote(url.password or ""))
def seconds(query: str) -> float:
    start: float = time.perf_counter()
    db.sql(query.replace("lineitem", "public.abmq_peer"))
    return time.perf_counter() - start
db.sql(f"CREATE SCRAMBLE public.abmq_peer FROM public.lineitem RATIO {sys.argv[1]}")
try:
    print("seconds", *[statistics.median([seconds(query) for _ in range(4)][1:]) for query in sys.argv[2:]])
finally:
    db.sql("DROP SCRAMBLE public.abmq_peer ON public.lineitem")
    db.close()`

// verdictRepeats is how many runs the script takes the median of.
const verdictRepeats = 3

// verdictJavaOptions lets VerdictDB, which was written for Java 8, run on a later one.
const verdictJavaOptions = "--add-opens=java.base/java.util=ALL-UNNAMED --add-opens=java.base/java.lang=ALL-UNNAMED"

// verdictQueries holds queries that both tools take.
var verdictQueries = []struct{ name, text string }{
	{"like Q1", "SELECT l_returnflag, l_linestatus, sum(l_extendedprice * (1 - l_discount)), avg(l_quantity), " +
		"count(*) FROM lineitem GROUP BY l_returnflag, l_linestatus"},
	{"like Q6", "SELECT sum(l_extendedprice * l_discount) FROM lineitem " +
		"WHERE l_shipdate >= '1994-01-01' AND l_shipdate < '1995-01-01' AND l_quantity < 24"},
}

// timeVerdictDB times abmq on a sample, and VerdictDB on one of the same size. If VerdictDB fails, a note says so.
func (r *run) timeVerdictDB(ctx context.Context, db *abmq.DB, sample string) error {
	theirs, err := r.runVerdictScript(ctx)
	if err != nil {
		r.report.addNote("VerdictDB did not run: it needs Java, pyverdict and NumPy 1 for the python3 on the PATH, " +
			"and an account without SCRAM.")
		return ctx.Err()
	}

	t := r.report.addTable("Beside VerdictDB on a sample of the same size, which gives estimates alone",
		textColumn("query"),
		numberColumn("abmq ms", "%.0f"),
		numberColumn("VerdictDB ms", "%.0f"),
		plotColumn("ratio", "%.2f"))

	for i, q := range verdictQueries {
		ours, err := timeJob(verdictRepeats, queryJob(ctx, db, q.text, abmq.WithSample(sample)))
		if err != nil {
			return err
		}
		t.addRow([]string{q.name}, msPerSecond*ours, msPerSecond*theirs[i], theirs[i]/ours)
	}
	return nil
}

// runVerdictScript returns VerdictDB's seconds for each of the verdictQueries.
func (r *run) runVerdictScript(ctx context.Context) ([]float64, error) {
	args := []string{"-c", verdictScript, fmt.Sprint(r.Rate)}
	seconds := make([]float64, len(verdictQueries))
	var targets []any
	for i, q := range verdictQueries {
		args = append(args, q.text)
		targets = append(targets, &seconds[i])
	}

	cmd := exec.CommandContext(ctx, "python3", args...)
	cmd.Env = append(os.Environ(), "ABMQ_DB="+r.Address, "JDK_JAVA_OPTIONS="+verdictJavaOptions)
	printed, _ := cmd.Output() // What it printed tells whether it ran.

	_, numbers, _ := strings.Cut(string(printed), "seconds ")
	_, err := fmt.Sscan(numbers, targets...)
	return seconds, err
}
