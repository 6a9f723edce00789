package tpch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/findings"
)

var (
	lineitem   = regexp.MustCompile(`\blineitem\b`)
	storedRows = regexp.MustCompile(`\brows_\w+`)
)

// server times the flat queries on a database of any engine: analytically on a sample of lineitem, plainly on
// the same rows, and exactly. It generates the tables if they are missing, and leaves them.
func (r *run) server(ctx context.Context) (err error) {
	if r.Address == "" {
		return fault.New(fault.ErrOption, "it needs a database: give --db")
	}
	texts, err := queryTexts(ctx)
	if err != nil {
		return err
	}
	db, err := openTPCH(ctx, r.Address, r.Scale)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	s, err := db.CreateSample(ctx, abmq.SampleSpec{Table: "lineitem", Name: "benchmark", Rate: r.Rate})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.DropSample(context.WithoutCancel(ctx), s.Name)) }()
	shown, err := db.Explain(ctx, "SELECT sum(l_tax) FROM lineitem", abmq.WithSample(s.Name))
	if err != nil {
		return err
	}
	table := r.Table(fmt.Sprintf("On the server, with %d of the %d rows of lineitem", s.Rows, s.Population), findings.Text("query"), findings.Number("analytic ms", "%.0f"),
		findings.Number("plain ms", "%.0f"), findings.Number("exact ms", "%.0f"), findings.Plot("analytic/plain", "%.2f"), findings.Plot("exact/analytic", "%.1f"))
	var overheads, speedups []float64
	for _, number := range slices.DeleteFunc(slices.Clone(flat), func(n int) bool { return !r.wants(n) }) {
		text, exact := texts[number-1], abmq.WithMethod(abmq.Exact)
		times, err1 := race(r.Repeats, asking(ctx, db, text, abmq.WithSample(s.Name)), asking(ctx, db, lineitem.ReplaceAllString(text, "abmq."+storedRows.FindString(shown.SQL)), exact))
		whole, err2 := race(min(r.Repeats, 3), asking(ctx, db, text, exact))
		if err := errors.Join(err1, err2); err != nil {
			return fmt.Errorf("query %d: %w", number, err)
		}
		overheads, speedups = append(overheads, times[0]/times[1]), append(speedups, whole[0]/times[0])
		table.Add([]string{label(number)}, 1000*times[0], 1000*times[1], 1000*whole[0], times[0]/times[1], whole[0]/times[0])
	}
	table.Add([]string{"geometric mean"}, missing, missing, missing, geometricMean(overheads), geometricMean(speedups))
	if strings.HasPrefix(r.Address, "postgres") {
		return r.raceVerdictDB(ctx, db, s.Name)
	}
	return nil
}

// verdictDB is a peer that prints the median seconds of each query after the rate. It has its address from the environment.
const verdictDB = `import os, statistics, sys, time, urllib.parse, pyverdict
url: urllib.parse.ParseResult = urllib.parse.urlparse(os.environ["ABMQ_DB"])
db: pyverdict.VerdictContext = pyverdict.postgres(url.hostname, url.port or 5432, url.path[1:], url.username, urllib.parse.unquote(url.password or ""))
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

// reflection lets VerdictDB, which was written for Java 8, run on a later one.
const reflection = "--add-opens=java.base/java.util=ALL-UNNAMED --add-opens=java.base/java.lang=ALL-UNNAMED"

// raceVerdictDB times two queries in the style of Q1 and Q6 that both tools take.
func (r *run) raceVerdictDB(ctx context.Context, db *abmq.DB, sample string) error {
	texts := []string{
		`SELECT l_returnflag, l_linestatus, sum(l_extendedprice * (1 - l_discount)), avg(l_quantity), count(*) FROM lineitem GROUP BY l_returnflag, l_linestatus`,
		`SELECT sum(l_extendedprice * l_discount) FROM lineitem WHERE l_shipdate >= '1994-01-01' AND l_shipdate < '1995-01-01' AND l_quantity < 24`,
	}
	cmd := exec.CommandContext(ctx, "python3", slices.Concat([]string{"-c", verdictDB, fmt.Sprint(r.Rate)}, texts)...)
	cmd.Env = append(os.Environ(), "ABMQ_DB="+r.Address, "JDK_JAVA_OPTIONS="+reflection)
	printed, _ := cmd.Output() // What it printed tells whether it ran.
	_, figures, _ := strings.Cut(string(printed), "seconds ")
	peer := make([]float64, len(texts))
	if _, err := fmt.Sscan(figures, &peer[0], &peer[1]); err != nil {
		r.Notes = append(r.Notes, "VerdictDB did not run: it needs Java, pyverdict and NumPy 1 for the python3 on the PATH, and an account without SCRAM.")
		return ctx.Err()
	}
	table := r.Table("Beside VerdictDB on a sample of the same size, which gives estimates alone",
		findings.Text("query"), findings.Number("abmq ms", "%.0f"), findings.Number("VerdictDB ms", "%.0f"), findings.Plot("ratio", "%.2f"))
	for i, name := range []string{"like Q1", "like Q6"} {
		times, err := race(3, asking(ctx, db, texts[i], abmq.WithSample(sample)))
		if err != nil {
			return err
		}
		table.Add([]string{name}, 1000*times[0], 1000*peer[i], peer[i]/times[0])
	}
	return nil
}
