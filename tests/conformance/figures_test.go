package conformance

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/backend"
)

func TestReferenceQueries(t *testing.T) {
	data := os.Getenv("ABMQ_DATA")
	if data == "" {
		t.Skip("ABMQ_DATA is unset")
	}
	var ref struct {
		Tables   map[string]string
		Resample string
		Cases    []struct{ Name, SQL string }
	}
	text, err := os.ReadFile("../testdata/bootstrap.json")
	if err == nil {
		err = json.Unmarshal(text, &ref)
	}
	if err != nil {
		t.Fatal(err)
	}
	for name, file := range ref.Tables {
		table(t, name, "FROM "+backend.String(filepath.Join(data, file)))
	}
	for _, c := range ref.Cases {
		t.Run(c.Name, func(t *testing.T) {
			opts := []abmq.Option{abmq.Resample(ref.Resample), abmq.WithMethod(abmq.Analytic)}
			same(t, "analytic", query(t, engine, c.SQL, opts...), query(t, reference, c.SQL, opts...), false)
		})
	}
}

func TestTPCH(t *testing.T) {
	if _, err := raw.ExecContext(t.Context(), "CALL dbgen(sf = 0.02)"); err != nil {
		t.Fatal(err)
	}
	names := []string{"lineitem", "partsupp", "customer", "orders", "part", "supplier", "nation", "region"}
	for _, name := range names {
		table(t, name, "FROM "+name)
	}
	for number := 1; number <= 22; number++ {
		var text string
		if err := raw.QueryRowContext(t.Context(), "SELECT query FROM tpch_queries() WHERE query_nr = ?", number).Scan(&text); err != nil {
			t.Fatal(err)
		}
		t.Run(fmt.Sprint("Q", number), func(t *testing.T) {
			first := slices.IndexFunc(names, func(name string) bool { return regexp.MustCompile(`\b` + name + `\b`).MatchString(text) })
			opts := []abmq.Option{abmq.Resample(names[first]), abmq.WithMethod(abmq.Analytic)}
			if number == 2 || number == 13 || number == 15 { // They have no analytic form.
				opts = []abmq.Option{abmq.WithMethod(abmq.Exact)}
			}
			want := query(t, reference, text, opts...)
			if same(t, "figures", query(t, engine, text, opts...), want, false); len(want.Rows) == 0 {
				t.Error("the answer is empty")
			}
		})
	}
}
