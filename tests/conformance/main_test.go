package conformance

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	compare "github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
	"github.com/abmq/abmq/internal/backend/duckdb"
	"github.com/abmq/abmq/internal/output/plain"
	_ "github.com/abmq/abmq/postgres"
	_ "github.com/abmq/abmq/spark"
)

var (
	address = os.Getenv("ABMQ_SERVER")
	onSpark = strings.HasPrefix(address, "sc:")
	// engine is under test, and reference has the same tables.
	engine, reference *abmq.DB
	raw               *sql.DB
	folder            string
)

func TestMain(m *testing.M) {
	var errs [4]error
	ctx := context.Background()
	countRows()
	folder, errs[0] = os.MkdirTemp("", "abmq-conformance")
	engine, errs[1] = abmq.Open(ctx, cmp.Or(address, filepath.Join(folder, "engine.duckdb")), abmq.Writable(), abmq.Unchanging())
	reference, errs[2] = abmq.Open(ctx, "")
	raw, errs[3] = sql.Open("duckdb", "?"+duckdb.Settings)
	if err := errors.Join(errs[:]...); err != nil {
		log.Fatal(err)
	}
	m.Run()
	if err := errors.Join(engine.Close(), os.RemoveAll(folder)); err != nil {
		log.Fatal(err)
	}
}

var loaded = map[string]string{}

// table gives both databases a table of a query's rows.
func table(t testing.TB, name, query string) {
	t.Helper()
	if loaded[name] == query {
		return
	}
	file := filepath.Join(folder, name+".parquet")
	if _, err := raw.ExecContext(t.Context(), "COPY ("+query+") TO "+backend.String(file)); err != nil {
		t.Fatal(err)
	}
	for _, db := range []*abmq.DB{engine, reference} {
		if _, err := db.Load(t.Context(), abmq.LoadSpec{Table: name, Files: []string{file}, Replace: true}); err != nil {
			t.Fatal(err)
		}
	}
	loaded[name] = query
}

func query(t rapid.TB, db *abmq.DB, text string, opts ...abmq.Option) *abmq.Result {
	t.Helper()
	res, err := db.Query(context.Background(), text, opts...)
	if err != nil {
		t.Fatalf("%.200s: %v", strings.Join(strings.Fields(text), " "), err)
	}
	return res
}

// sample stores one in the engine until the test ends.
func sample(t testing.TB, spec abmq.SampleSpec) abmq.Sample {
	t.Helper()
	s, err := engine.CreateSample(t.Context(), spec)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := engine.DropSample(context.Background(), s.Name); err != nil {
			t.Error(err)
		}
	})
	return s
}

func near(a, b, tolerance float64) bool {
	return a == b || math.IsNaN(a) && math.IsNaN(b) || math.Abs(a-b) <= tolerance*max(math.Abs(a), math.Abs(b), 1e-3) && !math.IsInf(a-b, 0)
}

// key spells the columns of a row that are not estimated, with floats to nine digits.
func key(row abmq.Row) (text string) {
	for _, v := range row.Values {
		if x, ok := v.Plain.(float64); ok {
			text += fmt.Sprintf("%.9g|", x+0)
		} else {
			text += string(plain.AppendKey(nil, v.Plain))
		}
	}
	return text
}

// same fails unless two results have the same columns and rows, and the same figures to 1e-6. Unless ordered, the rows may come in any order.
func same(t rapid.TB, label string, got, want *abmq.Result, ordered bool) {
	t.Helper()
	if diff := compare.Diff(want.Columns, got.Columns); diff != "" || got.Method != want.Method || len(got.Rows) != len(want.Rows) {
		t.Errorf("%s: got %s with %d rows, want %s with %d\n%s", label, got.Method, len(got.Rows), want.Method, len(want.Rows), diff)
		return
	}
	for _, res := range []*abmq.Result{got, want} {
		if !ordered {
			slices.SortStableFunc(res.Rows, func(a, b abmq.Row) int { return cmp.Compare(key(a), key(b)) })
		}
	}
	failed := map[int]bool{}
	for i, row := range got.Rows {
		other := want.Rows[i]
		for j, v := range row.Values {
			w := other.Values[j]
			if equal(v, w) && row.InAnswer == other.InAnswer && near(row.Exists, other.Exists, 1e-6) || failed[j] {
				continue
			}
			failed[j] = true
			t.Errorf("%s: row %d, column %s: got %#v %v (exists %v), want %#v %v (exists %v)",
				label, i, got.Columns[j].Name, v.Plain, figures(v), row.Exists, w.Plain, figures(w), other.Exists)
		}
	}
}

func figures(v abmq.Value) (all []float64) {
	if e := v.Estimate; e != nil {
		for _, x := range []*float64{e.Value, e.Mean, e.StdError, e.Lower, e.Upper} {
			all = append(all, *cmp.Or(x, new(math.NaN())))
		}
	}
	return all
}

func equal(a, b abmq.Value) bool {
	if a.Estimate != nil && b.Estimate != nil {
		return a.Estimate.Reliable == b.Estimate.Reliable && slices.EqualFunc(figures(a), figures(b), func(x, y float64) bool { return near(x, y, 1e-6) })
	}
	switch a.Plain.(type) {
	case float64, float32:
		return reflect.TypeOf(a.Plain) == reflect.TypeOf(b.Plain) && near(plain.Float(a.Plain), plain.Float(b.Plain), 1e-11)
	}
	return reflect.TypeOf(a.Plain) == reflect.TypeOf(b.Plain) && key(abmq.Row{Values: []abmq.Value{a}}) == key(abmq.Row{Values: []abmq.Value{b}})
}
