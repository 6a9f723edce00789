package conformance

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/method/bounder"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// checks is fewer on Spark, where a query takes seconds.
func checks() int { return map[bool]int{false: 60, true: 10}[onSpark] }

func TestRandomNestedQueries(t *testing.T) {
	needServer(t)
	table(t, "t", `SELECT (hash(i) % 5)::INT g, nullif(hash(i, 1) % 40, 7)::INT k, CASE WHEN i % 30 > 0 THEN (hash(hash(i)) % 800)::INT / 4 END x FROM range(150) r(i)`)
	table(t, "d", `SELECT i::INT k, (i % 3)::INT y FROM range(45) r(i)`)
	seeded.Check(t, checks(), func(rt *rapid.T) {
		text := seeded.Nested(rt, 100)
		method := rapid.SampledFrom([]abmq.Method{abmq.Analytic, abmq.OnDemand}).Draw(rt, "method")
		opts := []abmq.Option{abmq.Resample("t"), abmq.WithMethod(method), abmq.Trials(100)}
		same(rt, text, query(rt, engine, text, opts...), query(rt, reference, text, opts...), false)
	})
}

func TestRandomGuaranteedQueries(t *testing.T) {
	needServer(t)
	if _, err := raw.ExecContext(t.Context(), "CREATE SCHEMA ledger; SET schema = ledger; "+seeded.Ledger+"; RESET schema"); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"t", "kinds", "names"} {
		table(t, name, "FROM ledger."+name)
	}
	sample(t, abmq.SampleSpec{Table: "t", Scramble: true})
	seeded.Check(t, checks(), func(rt *rapid.T) {
		text := seeded.Flat(rt)
		got, err := engine.Query(t.Context(), text, abmq.WithMethod(abmq.Guaranteed), abmq.Delta(1e-6), abmq.RelativeError(0.5),
			abmq.WithBounder(rapid.SampledFrom(bounder.Names).Draw(rt, "bounder")))
		if want := query(rt, reference, text); err != nil || !bounds(got, want) {
			rt.Fatalf("%s: got %+v (%v), want bounds on %+v", text, got, err, want.Rows)
		}
	})
}
