package tpch

import (
	"cmp"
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
	"github.com/abmq/abmq/internal/output/findings"
	"github.com/abmq/abmq/internal/output/plain"
)

func TestQueriesRunAsWritten(t *testing.T) {
	w, err := newWorkload(t.Context(), filepath.Join(t.TempDir(), "tpch"), 0.05, 0.5)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = w.close() }()
	refused := map[int]string{2: "min", 13: "grouping by an estimate", 15: "max"}
	for _, q := range w.queries {
		number, query := q.number, q.text
		got, err := w.db.Query(t.Context(), query, abmq.Resample(q.table), abmq.WithMethod(abmq.Analytic), abmq.MinExists(1))
		if construct := refused[number]; construct != "" {
			if !errors.Is(err, abmq.ErrUnsupported) || !strings.Contains(err.Error(), construct) {
				t.Errorf("Q%d: got %v, want a refusal of %s", number, err, construct)
			}
			continue
		}
		if err != nil {
			t.Fatalf("Q%d: %v", number, err)
		}
		want, err := w.db.Query(t.Context(), query, abmq.WithMethod(abmq.Exact))
		if err != nil || len(want.Rows) == 0 && number != 18 || len(got.Rows) != len(want.Rows) {
			t.Fatalf("Q%d: %d rows, want %v (%v)", number, len(got.Rows), want, err)
		}
		for i, row := range got.Rows {
			for j, v := range row.Values {
				exact := want.Rows[i].Values[j].Plain
				if v.Estimate == nil && !reflect.DeepEqual(v.Plain, exact) || v.Estimate != nil && !(math.Abs(*v.Estimate.Value/plain.Float(exact)-1) < 1e-9) {
					t.Errorf("Q%d, row %d, column %d: got %+v, want %v", number, i, j, v, exact)
				}
			}
		}
	}
}

// Each experiment must fill its tables: a pattern must match so many lines.
func TestLongExperimentsReportEveryCase(t *testing.T) {
	t.Setenv("PATH", "")
	small := Config{Scale: 0.01, Trials: 10, TimedTrials: 2, Repeats: 1, Samples: 2}
	for _, c := range []struct {
		names string
		cfg   Config
		lines map[string]int
	}{
		{"speed", small, map[string]int{`^Q\d+ +\d.* (DBPTIME|eligible|ineligible) `: 19, `^Q\d+ +refused`: 3, `geometric mean`: 2}},
		{"simulation,peers", small, map[string]int{`^Q\d+( +[\d.]+){5}`: len(simulated), `^Q\d+( +[\d.]+){3}$`: len(closedForms), `did not run`: len(peers)}},
		{"planning,scaling", Config{Scale: 0.01, Repeats: 1, Queries: []int{6}}, map[string]int{`^Q6( +[\d.]+){3}$`: 1, `^(rows|groups|keys).*( +[\d.]+){3}$`: len(growing)}},
		{"accuracy", Config{Scale: 0.02, Trials: 100, Samples: 3, Queries: []int{1}}, map[string]int{`^(TPC-H|Zipf) .* mean( +[\d.]+){6}$`: 8, `(analytic|bootstrap)( +[\d.]+){5}$`: 8}},
		{"coverage", small, map[string]int{`^Zipf`: 6, `Q18-style total: `: 2}},
		{"groups", Config{Scale: 0.001, Repeats: 1}, map[string]int{`^ +3 +\d+ `: 1}},
		{"groups-coverage", Config{Scale: 0.02, Samples: 1}, map[string]int{`± `: 20}},
		{"server", Config{Scale: 0.01, Repeats: 1, Address: filepath.Join(t.TempDir(), "server.duckdb")}, map[string]int{`^Q\d+( +[\d.]+){5}$`: len(flat)}},
	} {
		report, err := Run(t.Context(), strings.Split(c.names, ","), c.cfg)
		if err != nil {
			t.Fatal(err)
		}
		text, _ := findings.Formats["table"](report)
		for pattern, want := range c.lines {
			if got := len(regexp.MustCompile("(?m)"+pattern).FindAll(text, -1)); got != want {
				t.Errorf("%s: %d lines match %s, want %d:\n%s", c.names, got, pattern, want, text)
			}
		}
	}
}

// Every query must end, once the suggested samples exist, with intervals near the truth or an exact answer and its reason.
func TestLongSuggestedSamplesGiveSoundAnswers(t *testing.T) {
	db, err := abmq.Open(t.Context(), "")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	texts, err := queryTexts(t.Context())
	if err := cmp.Or(err, db.GenerateTPCH(t.Context(), 0.1)); err != nil {
		t.Fatal(err)
	}
	if err := followPlanner(t.Context(), db, texts); err != nil {
		t.Fatal(err)
	}
	for number, sample := range map[int]string{4: "orders_12pct_of_o_orderkey", 5: "lineitem_joined_", 13: "orders_12pct_of_o_custkey"} {
		if shown, err := db.ExplainAnalyze(t.Context(), texts[number-1]); err != nil || !strings.HasPrefix(shown.Samples[len(shown.Samples)-1].Name, sample) {
			t.Errorf("Q%d should read %s: %+v, %v", number, sample, shown, err)
		}
	}
	var estimated []int
	for i, text := range texts {
		res, err := db.Query(t.Context(), text)
		if err != nil {
			t.Fatalf("Q%d: %v", i+1, err)
		}
		if res.Method == abmq.Exact {
			if res.Warnings[0].Code != "exact_fallback" {
				t.Errorf("Q%d: exact without a reason", i+1)
			}
			continue
		}
		truth, err := db.Query(t.Context(), text, abmq.WithMethod(abmq.Exact))
		wide, wideErr := db.Query(t.Context(), text, abmq.Confidence(0.9999))
		if err := cmp.Or(err, wideErr); err != nil {
			t.Fatal(err)
		}
		var s score
		if s.add(wide, truth); s.reliableCovered < s.reliable {
			t.Errorf("Q%d: %v reliable intervals of 99.99%% miss", i+1, s.reliable-s.reliableCovered)
		}
		estimated = append(estimated, i+1)
	}
	if want := []int{1, 4, 5, 6, 7, 8, 9, 12, 13, 14, 17, 22}; !slices.Equal(estimated, want) {
		t.Errorf("estimated %v, want %v", estimated, want)
	}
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
