package tpch

import (
	"math"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/plain"
)

func TestFlatQueriesRunAsWritten(t *testing.T) {
	w, err := newWorkload(t.Context(), t.TempDir(), 0.05, 0.5)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = w.close() }()
	for number, query := range w.queries {
		got, err := w.db.Query(t.Context(), query, abmq.Resample("lineitem"), abmq.WithMethod(abmq.Analytic))
		if err != nil {
			t.Fatalf("Q%d: %v", number, err)
		}
		want, err := w.db.Query(t.Context(), query, abmq.WithMethod(abmq.Exact))
		if err != nil || len(want.Rows) == 0 || len(got.Rows) != len(want.Rows) {
			t.Fatalf("Q%d: %d rows, want %v (%v)", number, len(got.Rows), want, err)
		}
		for i, row := range got.Rows {
			for j, v := range row.Values {
				exact := want.Rows[i].Values[j].Plain
				if v.Estimate == nil && v.Plain != exact || v.Estimate != nil && !(math.Abs(*v.Estimate.Value/plain.Float(exact)-1) < 1e-9) {
					t.Errorf("Q%d, row %d, column %d: got %+v, want %v", number, i, j, v, exact)
				}
			}
		}
	}
}

func TestBenchReportsEveryQuery(t *testing.T) {
	var out strings.Builder
	if err := Bench(t.Context(), &out, BenchConfig{Scale: 0.01, TimedTrials: 2, Repeats: 1}); err != nil {
		t.Fatal(err)
	}
	if text := out.String(); strings.Count(text, "\nQ") != len(flat) || !strings.Contains(text, "(2 timed)") || strings.Contains(text, "NaN") {
		t.Errorf("unexpected report:\n%s", text)
	}
}
