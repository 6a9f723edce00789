package tests

import (
	"cmp"
	"flag"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

var stageTrials = flag.Int("stages.trials", 0, "naive trials for each of the everyday constructs, in place of the tests' own few")

// eventDesign is a way to sample seeded.Events. Each sample has about 3,000 rows, of a table of 20,000.
type eventDesign struct {
	name string
	// open returns a database, and the option that makes a query read its sample.
	open func(t *testing.T) (*abmq.DB, abmq.Option)
	// perUser is true if whole users are drawn.
	perUser bool
	// lacksTable is true if there is no whole table for an exact subquery to read.
	lacksTable bool
}

var eventDesigns = []eventDesign{
	{name: "resampled", open: resampledEvents, lacksTable: true},
	{name: "uniform", open: storedEvents(abmq.SampleSpec{})},
	{name: "stratified", open: storedEvents(abmq.SampleSpec{Stratify: []string{"status"}})},
	{name: "clusters", open: storedEvents(abmq.SampleSpec{Cluster: []string{"user_id"}}), perUser: true},
	{name: "declared", open: declaredEvents, lacksTable: true},
}

func resampledEvents(t *testing.T) (*abmq.DB, abmq.Option) {
	return openWith(t, everyday.Macros+seeded.Events(3000)), abmq.Resample("events")
}

func storedEvents(spec abmq.SampleSpec) func(*testing.T) (*abmq.DB, abmq.Option) {
	spec.Table, spec.Name, spec.Rate, spec.Seed = "events", "drawn", 0.15, 1

	return func(t *testing.T) (*abmq.DB, abmq.Option) {
		db := openWith(t, everyday.Macros+seeded.Events(20_000))
		mustSample(t, db, spec)
		return db, abmq.WithSample(spec.Name)
	}
}

func declaredEvents(t *testing.T) (*abmq.DB, abmq.Option) {
	db := openWith(t, everyday.Macros+seeded.Events(20_000)+
		`CREATE OR REPLACE TABLE events AS SELECT *, if(status = 200, 10, 5) AS w FROM events WHERE u(event_id, 'kept') * w < 1`)
	mustDeclare(t, db, abmq.DeclareSpec{Table: "events", Weight: "w"})
	return db, abmq.WithSample("events")
}

func (d eventDesign) suits(q everyday.Query) bool {
	return (d.perUser || !q.PerUser) && (!d.lacksTable || !strings.Contains(q.SQL, "max(ts"))
}

func TestConstructsEqualDuckDBOnTheSample(t *testing.T) {
	db, resample := resampledEvents(t)
	for _, q := range everyday.Constructs() {
		if !eventDesigns[0].suits(q) {
			continue
		}
		t.Run(q.Name, func(t *testing.T) {
			want := mustQuery(t, db, q.TruthSQL(), abmq.WithMethod(abmq.Exact))
			expectSameValues(t, mustQuery(t, db, q.SQL, resample, abmq.WithMethod(abmq.Analytic)), want)
		})
	}
}

// expectSameValues checks that the rows in an estimated answer are those of an exact one, in any order.
func expectSameValues(t *testing.T, got, want *abmq.Result) {
	t.Helper()
	rows := map[string]abmq.Row{}
	for _, row := range got.Rows {
		if row.InAnswer {
			rows[everyday.RowKey(row, got.Columns)] = row
		}
	}
	if len(rows) != len(want.Rows) || len(rows) == 0 {
		t.Fatalf("got %d distinct rows, want %d and some", len(rows), len(want.Rows))
	}

	for _, exact := range want.Rows {
		row, found := rows[everyday.RowKey(exact, got.Columns)]
		if !found {
			t.Errorf("the row %v is missing", exact.Values)
		}

		for i, v := range row.Values {
			var value *float64
			if x := exact.Values[i].Plain; x != nil {
				value = new(plain.Float(x))
			}
			if v.Estimate != nil && !sameEstimate(v.Estimate.Value, value) {
				t.Errorf("%s is %s in the row %v", got.Columns[i].Name, show(v.Estimate), exact.Values)
			}
		}
	}
}

func TestConstructsRunAsMoments(t *testing.T) {
	eachConstruct(t, everyPair, func(t *testing.T, db *abmq.DB, sample abmq.Option, q everyday.Query) {
		e, err := db.ExplainAnalyze(t.Context(), q.SQL, sample, abmq.WithMethod(abmq.Analytic))
		if err != nil {
			t.Fatal(err)
		}
		if e.Method != abmq.Analytic || !slices.Contains(e.Rules, "moments") || slices.Contains(e.Rules, "circuit") {
			t.Errorf("got the %s method with the rules %q, want the analytic one from moments", e.Method, e.Rules)
		}
	})
}

// Each construct meets one design, in turn.
func TestConstructsAgreeWithNaiveBootstrap(t *testing.T) {
	inTurn := func(design, construct int, q everyday.Query) bool {
		return q.PerUser || construct%len(eventDesigns) == design
	}
	eachConstruct(t, inTurn, agreesWithNaive(20))
}

func TestLongConstructsAgreeWithNaiveBootstrap(t *testing.T) {
	eachConstruct(t, everyPair, agreesWithNaive(30))
}

type constructCheck func(t *testing.T, db *abmq.DB, sample abmq.Option, q everyday.Query)

func everyPair(int, int, everyday.Query) bool { return true }

// eachConstruct runs a subtest for each chosen pair of a design and a construct that it suits.
func eachConstruct(t *testing.T, chosen func(design, construct int, q everyday.Query) bool, check constructCheck) {
	for i, d := range eventDesigns {
		t.Run(d.name, func(t *testing.T) {
			t.Parallel()
			db, sample := d.open(t)
			for j, q := range everyday.Constructs() {
				if d.suits(q) && chosen(i, j, q) {
					t.Run(q.Name, func(t *testing.T) { check(t, db, sample, q) })
				}
			}
		})
	}
}

// agreesWithNaive checks the estimates to rounding, and their distributions within the noise of so many trials.
// So few may miss a rare event that decides a spread, so a disagreement stands only if ten times as many confirm it.
func agreesWithNaive(trials int) constructCheck {
	return func(t *testing.T, db *abmq.DB, sample abmq.Option, q everyday.Query) {
		trials := cmp.Or(*stageTrials, trials)
		found := differFromNaive(t, db, sample, q, trials)
		if len(found) > 0 {
			found = differFromNaive(t, db, sample, q, 10*trials)
		}

		for _, difference := range found {
			t.Error(difference)
		}
	}
}

func differFromNaive(t *testing.T, db *abmq.DB, sample abmq.Option, q everyday.Query, trials int) []string {
	c, err := db.Compare(t.Context(), q.SQL, sample, abmq.WithMethod(abmq.Naive), abmq.Trials(trials))
	if err != nil {
		t.Fatal(err)
	}
	if c.Analytic.Method != abmq.Analytic || len(c.Cells) == 0 {
		t.Fatalf("got %d cells by the %s method", len(c.Cells), c.Analytic.Method)
	}

	if q.Discrete {
		c.Cells = slices.DeleteFunc(c.Cells, func(cell abmq.CellComparison) bool { return rightlyConstant(cell, trials) })
	}
	return disagreements(c, trials)
}

// rightlyConstant reports whether every trial gave a cell its estimate, as the analytic distribution makes plausible:
// it expects at most five trials to give less, and five to give more.
func rightlyConstant(cell abmq.CellComparison, trials int) bool {
	a, s := cell.Analytic, cell.Simulated
	if a == nil || s == nil || s.StdError == nil || *s.StdError > 1e-9 || !sameEstimate(a.Value, s.Value) {
		return false
	}

	tail := 5 / float64(trials)
	return sameEstimate(new(a.Quantile(tail)), s.Mean) && sameEstimate(new(a.Quantile(1-tail)), s.Mean)
}
