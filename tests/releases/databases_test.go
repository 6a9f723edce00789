package releases

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/abmq/abmq"
)

func TestReadOnly(t *testing.T) {
	forEachRecording(t, func(t *testing.T, r recording) { r.expectIntact(t) })
}

// Earlier releases recorded where a table lay in the file. Only the stored hash of its rows counts now.
func TestMovedTablesAreNotStale(t *testing.T) {
	forEachRecording(t, func(t *testing.T, r recording) {
		r.execute(t, "UPDATE abmq.samples SET base_storage = 'elsewhere'")
		r.expectIntact(t)
	})
}

func TestChangedTablesAreStale(t *testing.T) {
	forEachRecording(t, func(t *testing.T, r recording) {
		if r.pulled {
			t.Skip("the table is in another database")
		}

		r.execute(t, "UPDATE orders SET total = total + 1 WHERE order_id = 3000")
		r.use(t, func(db *abmq.DB) {
			result, err := db.Query(t.Context(), "SELECT sum(total) FROM orders", abmq.WithSample("orders_10pct"))
			must(t, err)
			if !stale(result) {
				t.Errorf("got the warnings %v", result.Warnings)
			}
		})
	})
}

// Counts that are not found are drawn again, with the same answer. So only damage shows that the stored ones are read.
func TestStoredCountsAreRead(t *testing.T) {
	r := readRecording(t, "859922f")
	r.execute(t, "UPDATE abmq.counts SET bits = ''")
	r.use(t, func(db *abmq.DB) {
		_, err := db.Query(t.Context(), "SELECT sum(total) FROM orders",
			abmq.WithSample("orders_10pct"), abmq.WithMethod(abmq.TupleAugmentation))
		if !errors.Is(err, abmq.ErrData) {
			t.Errorf("got %v, want an error about the damaged counts", err)
		}
	})
}

// Any write migrates the catalog, so each of the next three tests makes a different one the first.

func TestCreateSample(t *testing.T) {
	forEachRecording(t, func(t *testing.T, r recording) {
		r.use(t, func(db *abmq.DB) {
			spec := abmq.SampleSpec{Table: "customers", Name: "the_newest", Rows: 100, Stratify: []string{"segment"}}
			_, err := db.CreateSample(t.Context(), spec)
			must(t, err)
		}, abmq.Writable())

		r.samples = append(r.samples, []string{"the_newest", "customers", "100", "200", "0", "stratified by segment"})
		r.expectIntact(t)
	})
}

// Equal seeds give equal samples of a table, so no answer changes.
func TestRefreshSamples(t *testing.T) {
	forEachRecording(t, func(t *testing.T, r recording) {
		r.use(t, func(db *abmq.DB) {
			for _, fields := range r.samples {
				_, err := db.RefreshSample(t.Context(), fields[0])
				if !r.pulled {
					must(t, err)
				} else if err == nil {
					t.Errorf("refreshed %s without its table", fields[0])
				}
			}
		}, abmq.Writable())

		r.expectIntact(t)
	})
}

func TestDropSample(t *testing.T) {
	forEachRecording(t, func(t *testing.T, r recording) {
		name := r.samples[0][0]
		r.use(t, func(db *abmq.DB) { must(t, db.DropSample(t.Context(), name)) }, abmq.Writable())

		r.samples = r.samples[1:]
		r.queries = slices.DeleteFunc(r.queries, func(q query) bool { return q.reads(name) })
		r.expectIntact(t)
	})
}

// expectIntact opens the database read-only, and checks its samples and answers against the recorded ones.
func (r recording) expectIntact(t *testing.T) {
	t.Helper()
	r.use(t, func(db *abmq.DB) {
		expectSamples(t, db, r.samples)
		for _, q := range r.queries {
			expectAnswer(t, db, q)
		}
	})
}

func expectSamples(t *testing.T, db *abmq.DB, want [][]string) {
	t.Helper()
	samples, err := db.Samples(t.Context())
	must(t, err)
	if len(samples) != len(want) {
		t.Fatalf("got the samples %v, want %v", samples, want)
	}

	for _, s := range samples {
		got := []string{s.Name, s.Table, fmt.Sprint(s.Rows), fmt.Sprint(s.Population), fmt.Sprint(s.Seed), s.Design}
		matches := func(fields []string) bool {
			if len(fields) < len(got) { // The first release had one design, and did not list it.
				fields = append(slices.Clone(fields), "uniform")
			}
			return slices.Equal(fields, got)
		}
		if !slices.ContainsFunc(want, matches) {
			t.Errorf("got the sample %q, want one of %q", got, want)
		}
	}
}

func expectAnswer(t *testing.T, db *abmq.DB, q query) {
	t.Helper()
	result, err := db.Query(t.Context(), q.SQL, abmq.WithMethod(q.Method), abmq.WithSample(q.Samples...))
	if err != nil {
		t.Errorf("%s from %v: %v", q.SQL, q.Samples, err)
		return
	}
	if stale(result) {
		t.Errorf("%s from %v: got the warnings %v", q.SQL, q.Samples, result.Warnings)
	}

	text, err := json.Marshal(result)
	must(t, err)
	var got answer
	must(t, json.Unmarshal(text, &got))

	const tolerance = 1e-9
	if diff := cmp.Diff(q.Answer, got, cmpopts.EquateApprox(tolerance, tolerance)); diff != "" {
		t.Errorf("%s from %v (-release +now):\n%s", q.SQL, q.Samples, diff)
	}
}

func stale(result *abmq.Result) bool {
	return slices.ContainsFunc(result.Warnings, func(w abmq.Warning) bool { return w.Code == "stale_sample" })
}
