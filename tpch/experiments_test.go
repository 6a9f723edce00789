package tpch

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/output/plain"
)

func TestBadRequestsAreRejected(t *testing.T) {
	for _, c := range []struct {
		name string
		cfg  Config
	}{
		{"sped", Config{}},
		{"speed", Config{Scale: math.NaN()}},
		{"speed", Config{Repeats: -1}},
		{"speed", Config{Queries: []int{23}}},
		{"everyday", Config{QueryNames: []string{"top_page"}}},
		{"server", Config{}},
		{"guarantee", Config{}},
	} {
		report, err := Run(t.Context(), []string{c.name}, c.cfg)
		if !errors.Is(err, abmq.ErrOption) || report != nil && !report.Empty() {
			t.Errorf("%s with %+v: got %v and %v, want an invalid option", c.name, c.cfg, report, err)
		}
	}
}

func TestQueriesRunAsWritten(t *testing.T) {
	w, err := newWorkload(t.Context(), filepath.Join(t.TempDir(), "tpch"), 0.05, 0.5)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = w.close() }()

	// Q2 has a min, Q13 groups by an estimate, and Q15 has a max.
	unsupported := []int{2, 13, 15}
	for _, q := range w.queries {
		got, err := w.db.Query(t.Context(), q.onSample,
			abmq.Resample(q.sampleTable), abmq.WithMethod(abmq.Analytic), abmq.MinExists(1))
		if slices.Contains(unsupported, q.number) {
			if !errors.Is(err, abmq.ErrUnsupported) || fault.ObstacleOf(err) != fault.ObstacleConstruct {
				t.Errorf("Q%d: got %v, want an unsupported construct", q.number, err)
			}
			continue
		}
		if err != nil {
			t.Fatalf("Q%d: %v", q.number, err)
		}

		want, err := w.db.Query(t.Context(), q.onSample, abmq.WithMethod(abmq.Exact))
		if err != nil {
			t.Fatalf("Q%d: %v", q.number, err)
		}
		checkSameRows(t, q.number, got.Rows, want.Rows)
	}
}

func checkSameRows(t *testing.T, number int, got, want []abmq.Row) {
	t.Helper()
	if len(got) != len(want) || len(want) == 0 && number != 18 {
		t.Fatalf("Q%d: %d rows, want %v", number, len(got), want)
	}

	for i, row := range got {
		for j, v := range row.Values {
			exact := want[i].Values[j].Plain
			same := reflect.DeepEqual(v.Plain, exact)
			if v.Estimate != nil {
				same = relativeError(*v.Estimate.Value, plain.Float(exact)) < 1e-9
			}
			if !same {
				t.Errorf("Q%d, row %d, column %d: got %+v, want %v", number, i, j, v, exact)
			}
		}
	}
}

func TestEverydayKeepsItsDataForTheNextRun(t *testing.T) {
	path := filepath.Join(t.TempDir(), "kept.duckdb")
	for _, scale := range []float64{0.001, 0.002} {
		cfg := Config{Scale: scale, Rate: 0.05, Repeats: 1, QueryNames: []string{"totals"}, Address: path}
		report, err := Run(t.Context(), []string{"everyday"}, cfg)
		if err != nil {
			t.Fatal(err)
		}
		if first := report.tables[0]; !strings.Contains(first.title, " 20000 events") || len(first.rows) != 1 {
			t.Errorf("got %d rows under %q, want one on the events of the first run", len(first.rows), first.title)
		}
	}

	err := withWritable(t.Context(), path, func(db *abmq.DB) error {
		samples, err := db.Samples(t.Context())
		if len(samples) != 2 {
			t.Errorf("got the samples %v, want one of rows and one of users", samples)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

// Each experiment must fill its tables: a pattern must match so many lines.
func TestLongExperimentsReportEveryCase(t *testing.T) {
	t.Setenv("PATH", "") // No peer can run.
	small := Config{Scale: 0.01, Trials: 10, TimedTrials: 2, Repeats: 1, Samples: 2}
	server := filepath.Join(t.TempDir(), "server.duckdb")

	for _, c := range []struct {
		names string
		cfg   Config
		lines map[string]int
	}{
		{"everyday", Config{Scale: 0.005, Rate: 0.05, Repeats: 1}, map[string]int{
			`^\w+( +[\d.]+){5} .*(analytic|exact)`: 40, `^(queries|times?|estimates) [a-z ,]+ [\d.]+$`: 6,
			`^(summary|top_users|largest_orders)( +[\d.]+){3} +exact$`: 3,
			`^\w+( +[\d.]+){3}$`: len(allocationQueries),
		}},
		{"everyday-coverage", Config{Scale: 0.005, Rate: 0.05, Samples: 1}, map[string]int{
			`^\w+ +\d+ +\d+`: 40 + len(everyday.Constructs()) + 1,
		}},
		{"appends", Config{Scale: 0.005, Rate: 0.05, Samples: 1, QueryNames: []string{"totals"}}, map[string]int{
			`^totals +100 +\d+`: 2,
		}},
		{"speed", small, map[string]int{
			`^Q\d+ +\d.* (DBPTIME|eligible|ineligible) `: 19, `^Q\d+ +refused`: 3, `geometric mean`: 2,
		}},
		{"simulation,peers", small, map[string]int{
			`^Q\d+( +[\d.]+){5}`:  len(simulatedQueries),
			`^Q\d+( +[\d.]+){3}$`: len(closedForms),
			`did not run`:         len(peerPrograms),
		}},
		{"planning,scaling", Config{Scale: 0.01, Repeats: 1, Queries: []int{6}}, map[string]int{
			`^Q6( +[\d.]+){3}$`: 1, `^(rows|groups|keys).*( +[\d.]+){3}$`: len(scalingQueries),
		}},
		{"accuracy", Config{Scale: 0.02, Trials: 100, Samples: 3, Queries: []int{1}}, map[string]int{
			`^(TPC-H|Zipf) .* mean( +[\d.]+){6}$`: 8, `(analytic|bootstrap)( +[\d.]+){5}$`: 8,
		}},
		{"coverage", small, map[string]int{`^Zipf`: 6, `Q18-style total: `: 2}},
		{"groups", Config{Scale: 0.001, Repeats: 1}, map[string]int{`^ +3 +\d+ `: 1}},
		{"groups-coverage", Config{Scale: 0.02, Samples: 1}, map[string]int{`± `: 20}},
		{"server", Config{Scale: 0.01, Repeats: 1, Address: server}, map[string]int{
			`^Q\d+( +[\d.]+){5}$`: len(flatQueries),
		}},
	} {
		report, err := Run(t.Context(), strings.Split(c.names, ","), c.cfg)
		if err != nil {
			t.Fatal(err)
		}
		var text strings.Builder
		if err := report.WriteText(&text); err != nil {
			t.Fatal(err)
		}

		for pattern, want := range c.lines {
			if got := len(regexp.MustCompile("(?m)"+pattern).FindAllString(text.String(), -1)); got != want {
				t.Errorf("%s: %d lines match %s, want %d:\n%s", c.names, got, pattern, want, &text)
			}
		}
	}
}

// Once the suggested samples exist, every query must end with intervals near the truth, or with an exact answer and
// its reason.
func TestLongSuggestedSamplesGiveSoundAnswers(t *testing.T) {
	db, err := abmq.Open(t.Context(), "")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()

	queries, err := loadQueries(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if err := db.GenerateTPCH(t.Context(), 0.1); err != nil {
		t.Fatal(err)
	}
	if err := createSuggestedSamples(t.Context(), db, queries); err != nil {
		t.Fatal(err)
	}

	samples := map[int]string{4: "orders_12pct_of_o_orderkey", 5: "lineitem_joined_", 13: "orders_12pct_of_o_custkey"}
	for number, sample := range samples {
		shown, err := db.ExplainAnalyze(t.Context(), queries[number-1].original)
		if err != nil || !strings.HasPrefix(shown.Samples[len(shown.Samples)-1].Name, sample) {
			t.Errorf("Q%d should read %s: %+v, %v", number, sample, shown, err)
		}
	}

	var estimated []int
	for _, q := range queries {
		if checkSoundAnswer(t, db, q) != abmq.Exact {
			estimated = append(estimated, q.number)
		}
	}
	if want := []int{1, 4, 5, 6, 7, 8, 9, 12, 13, 14, 17, 22}; !slices.Equal(estimated, want) {
		t.Errorf("estimated %v, want %v", estimated, want)
	}
}

// checkSoundAnswer returns the method that the planner chose.
func checkSoundAnswer(t *testing.T, db *abmq.DB, q query) abmq.Method {
	t.Helper()
	answer := func(opts ...abmq.Option) *abmq.Result {
		res, err := db.Query(t.Context(), q.original, opts...)
		if err != nil {
			t.Fatalf("Q%d: %v", q.number, err)
		}
		return res
	}

	res := answer()
	if res.Method == abmq.Exact {
		if res.Warnings[0].Code != "exact_fallback" {
			t.Errorf("Q%d: exact without a reason", q.number)
		}
		return res.Method
	}

	var s score
	s.add(answer(abmq.Confidence(0.9999)), answer(abmq.WithMethod(abmq.Exact)))
	if s.reliableCovered < s.reliable {
		t.Errorf("Q%d: %v reliable intervals of 99.99%% miss", q.number, s.reliable-s.reliableCovered)
	}
	return res.Method
}

// The experiment checks each answer against the exact one.
func TestLongGuaranteedFlights(t *testing.T) {
	data := os.Getenv("ABMQ_DATA")
	if data == "" {
		t.Skip("ABMQ_DATA is not set")
	}

	cfg := Config{Flights: filepath.Join(data, "flights-3m.parquet"), Copies: 1, Bounders: []string{"betting"}}
	if _, err := Run(t.Context(), []string{"guarantee"}, cfg); err != nil {
		t.Fatal(err)
	}
}
