package tests

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/abmq/abmq"
)

// referenceTrials trades time against noise: another seed can miss a tolerance by chance.
const referenceTrials = 1000

// bootstrapReference holds figures from 10,000 resamples, computed with none of this module's code.
type bootstrapReference struct {
	Tables   map[string]string
	Resample string
	Cases    []referenceCase
}

type referenceCase struct {
	Name, SQL string
	// Keys counts the leading columns that identify a row.
	Keys int
	Rows []struct {
		Key    []string
		Exists float64
		Values []referenceValue
	}
}

type referenceValue struct {
	Estimate       *float64
	Mean, Q05, Q95 float64
	StdError       float64 `json:"std_error"`
}

func TestReference(t *testing.T) {
	db, ref := openReference(t)
	smooth := []string{"flat", "key-join", "fan-out-join", "nested-aggregate"}
	for _, method := range []abmq.Method{abmq.Analytic, abmq.TupleAugmentation, abmq.OnDemand, abmq.LittleBootstraps} {
		for _, c := range ref.Cases {
			if method == abmq.LittleBootstraps && !slices.Contains(smooth, c.Name) {
				continue
			}
			t.Run(string(method)+"/"+c.Name, func(t *testing.T) {
				c.check(t, mustQuery(t, db, c.SQL, abmq.Resample(ref.Resample), abmq.WithMethod(method), abmq.Quantiles(0.05, 0.95), abmq.Trials(4000)))
			})
		}
	}
}

func TestLongReferenceNaive(t *testing.T) {
	db, ref := openReference(t)
	for _, c := range ref.Cases {
		if !slices.Contains([]string{"flat", "having-share", "not-exists", "top-k"}, c.Name) { // The others would add a minute.
			continue
		}
		t.Run(c.Name, func(t *testing.T) {
			t.Parallel()
			res, err := db.Query(t.Context(), c.SQL, abmq.Resample(ref.Resample), abmq.WithMethod(abmq.Naive), abmq.Quantiles(0.05, 0.95),
				abmq.Trials(referenceTrials), abmq.Seed(1), abmq.MinExists(0))
			if err != nil {
				t.Fatal(err)
			}
			c.check(t, res)
		})
	}
}

func openReference(t *testing.T) (*abmq.DB, bootstrapReference) {
	t.Helper()
	dir := os.Getenv("ABMQ_DATA")
	if dir == "" {
		t.Skip("ABMQ_DATA is unset: set it to the folder that holds flights-sample.csv and airports.csv")
	}
	text, err := os.ReadFile(filepath.Join("testdata", "bootstrap.json"))
	if err != nil {
		t.Fatal(err)
	}
	var ref bootstrapReference
	if err := json.Unmarshal(text, &ref); err != nil {
		t.Fatal(err)
	}
	db, err := abmq.Open(t.Context(), "")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	for table, file := range ref.Tables {
		if _, err := db.Load(t.Context(), abmq.LoadSpec{Table: table, Files: []string{filepath.Join(dir, file)}}); err != nil {
			t.Fatal(err)
		}
	}
	return db, ref
}

func (c referenceCase) check(t *testing.T, res *abmq.Result) {
	t.Helper()
	rows := map[string]abmq.Row{}
	for _, row := range res.Rows {
		key := make([]string, c.Keys)
		for i := range key {
			key[i] = fmt.Sprint(row.Values[i].Plain)
		}
		rows[fmt.Sprint(key)] = row
	}
	for _, want := range c.Rows {
		key := fmt.Sprint(want.Key)
		got, found := rows[key]
		delete(rows, key)
		if inAnswer := want.Values[0].Estimate != nil; got.InAnswer != inAnswer || math.Abs(got.Exists-want.Exists) > 0.04 {
			t.Errorf("%s: exists %v and in the answer %v, want %v and %v", key, got.Exists, got.InAnswer, want.Exists, inAnswer)
		}
		if !found {
			continue
		}
		for i, value := range want.Values {
			value.check(t, key+" "+res.Columns[c.Keys+i].Name, got.Values[c.Keys+i].Estimate, want.Exists)
		}
	}
	for key, row := range rows {
		if row.InAnswer || row.Exists > 0.04 {
			t.Errorf("%s: exists %v, but the reference has no such row", key, row.Exists)
		}
	}
}

func (want referenceValue) check(t *testing.T, cell string, got *abmq.Estimate, exists float64) {
	t.Helper()
	if got == nil {
		t.Fatalf("%s is not estimated", cell)
	}
	within := func(what string, got *float64, want, tolerance float64) {
		t.Helper()
		if got == nil {
			t.Fatalf("%s: no %s, want %v", cell, what, want)
		} else if !(math.Abs(*got-want) <= tolerance) {
			t.Errorf("%s: %s %v, want %v within %v", cell, what, *got, want, tolerance)
		}
	}
	if want.Estimate != nil {
		within("estimate", got.Value, *want.Estimate, 1e-9*math.Abs(*want.Estimate))
	} else if got.Value != nil {
		t.Errorf("%s: estimate %v, want none", cell, *got.Value)
	}
	if exists < 0.3 {
		return
	}
	within("mean", got.Mean, want.Mean, 0.15*want.StdError)
	within("standard error", got.StdError, want.StdError, 0.1*want.StdError)
	tolerance := 0.3 * want.StdError
	if want.Q05 == math.Trunc(want.Q05) && want.Q95 == math.Trunc(want.Q95) {
		tolerance++
	}
	within("5% quantile", &got.Quantiles[0].Value, want.Q05, tolerance)
	within("95% quantile", &got.Quantiles[1].Value, want.Q95, tolerance)
}
