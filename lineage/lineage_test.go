package lineage_test

import (
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/abmq/abmq/algebra/rewrite"
	"github.com/abmq/abmq/annotation"
	"github.com/abmq/abmq/gaussian"
	"github.com/abmq/abmq/internal/circuit"
	"github.com/abmq/abmq/internal/database"
	"github.com/abmq/abmq/internal/fault"
	"github.com/abmq/abmq/internal/numeric/formula"
	"github.com/abmq/abmq/internal/sample/design"
	"github.com/abmq/abmq/internal/testkit/fixture"
	"github.com/abmq/abmq/internal/testkit/seeded"
	"github.com/abmq/abmq/lineage"
)

// The last two rows are twins.
var sixRows = []row{{0, 0, 10}, {0, 1, 90}, {1, 0, 70}, {1, 2, 35}, {2, 1, 55}, {2, 1, 55}}

// manyRows has 60 values of g with about 30 rows each, and 1,000 values of k with two rows each or one.
func manyRows() []row {
	random := rand.New(rand.NewPCG(1, 2))
	rows := make([]row, 1800)
	for i := range rows {
		rows[i] = row{g: random.IntN(60), k: i % 1000, x: float64(random.IntN(100))}
	}
	return rows
}

func TestSixRowsMatchEnumeration(t *testing.T) {
	s := newSample(t, sixRows)
	for name, q := range queries {
		t.Run(name, func(t *testing.T) { s.solve(t, q.sql).expectExactly(t, sixRows, q) })
	}
}

func TestRandomRowsMatchEnumeration(t *testing.T) {
	anyRow := rapid.Custom(func(t *rapid.T) row {
		return row{
			g: rapid.IntRange(0, 2).Draw(t, "g"),
			k: rapid.IntRange(0, 2).Draw(t, "k"),
			x: 20 * float64(rapid.IntRange(-1, 5).Draw(t, "x")),
		}
	})

	db := fixture.Open(t, "SELECT 1")
	seeded.Check(t, 20, func(r *rapid.T) {
		rows := rapid.SliceOfN(anyRow, 3, 5).Draw(r, "rows")
		q := queries[rapid.SampledFrom(slices.Sorted(maps.Keys(queries))).Draw(r, "query")]
		replaceSample(t, db, rows).solve(t, q.sql).expectExactly(r, rows, q)
	})
}

func TestRulesMatchSimulation(t *testing.T) {
	const trials = 2000
	rows := manyRows()
	s := newSample(t, rows)

	for name, rules := range map[string][]string{
		"threshold":          {"pruning", "summed cumulants"},
		"correlated":         {"summed cumulants"},
		"exists":             {"summed cumulants"},
		"having":             nil,
		"having a threshold": {"threshold slices"},
		"limit":              {"ranks of independent rows"},
		"offset":             {"enumerated worlds", "ranks of independent rows"},
		"count distinct":     {"convolved counts"},
	} {
		t.Run(name, func(t *testing.T) {
			got := s.solve(t, queries[name].sql)
			for _, rule := range rules {
				if !slices.Contains(got.Rules(), rule) {
					t.Errorf("took the rules %q, want %q among them", got.Rules(), rule)
				}
			}
			got.expectAnswer(t, rows, queries[name])
			got.expectAbout(t, simulate(rows, queries[name], trials), trials)
		})
	}
}

func TestOrderOfGroupsIsThatOfTheirContents(t *testing.T) {
	// Other labels have other hashes, by which the engine sorts the groups.
	s := newSample(t, manyRows())
	plain := s.solve(t, `SELECT g, sum(x) FROM t GROUP BY g HAVING avg(x) > 48`)
	shifted := s.solve(t, `SELECT g + 1000, sum(x) FROM t GROUP BY 1 HAVING avg(x) > 48`)

	for i := range plain.circuit.Roots() {
		if plain.label(i)+1000 != shifted.label(i) || plain.Exists(i, 1) != shifted.Exists(i, 1) {
			t.Fatalf("row %d is %d with %v, but %d with %v",
				i, plain.label(i), plain.Exists(i, 1), shifted.label(i), shifted.Exists(i, 1))
		}
	}
}

func TestEnumerationOfManyRowsFails(t *testing.T) {
	c := newSample(t, manyRows()[:40]).load(t, queries["threshold"].sql)
	_, err := lineage.Solve(t.Context(), c, formula.DecimalTie, true)
	if err == nil || !strings.Contains(err.Error(), "too many to enumerate") {
		t.Errorf("got the error %v", err)
	}
}

func TestUnsupportedQueriesNameTheirConstruct(t *testing.T) {
	s := newSample(t, sixRows)
	for text, want := range map[string]string{
		`SELECT n, count(*) FROM (SELECT count(*) n FROM t GROUP BY k) GROUP BY n`: "grouping by an estimate",
		`SELECT sum(n) FROM (SELECT count(*) n FROM t GROUP BY k LIMIT 1)`:         "LIMIT without ORDER BY",
	} {
		_, err := s.compile(t, text)
		if !errors.Is(err, fault.ErrUnsupported) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got the error %v, want %q", text, err, want)
		}
	}
}

// Solution embeds the solver, so whatever that exports would be released too.
func TestSolutionExportsNothingOfTheSolver(t *testing.T) {
	solution := reflect.TypeFor[lineage.Solution]()
	for _, field := range reflect.VisibleFields(solution) {
		if field.IsExported() && len(field.Index) > 1 {
			t.Errorf("the field %s is promoted", field.Name)
		}
		if field.Anonymous && field.Type.NumMethod() > 0 {
			t.Errorf("the method %s is promoted", field.Type.Method(0).Name)
		}
	}
}

// sample is a database whose table t is resampled.
type sample struct {
	db      *database.DB
	designs []*design.Design
}

func newSample(t *testing.T, rows []row) sample {
	return replaceSample(t, fixture.Open(t, "SELECT 1"), rows)
}

// replaceSample makes the rows the table t of a database.
func replaceSample(t *testing.T, db *database.DB, rows []row) sample {
	var g, k, x []string
	for _, r := range rows {
		g = append(g, fmt.Sprint(r.g))
		k = append(k, fmt.Sprint(r.k))
		x = append(x, fmt.Sprint(r.x))
	}
	column := func(values []string) string { return "unnest('[" + strings.Join(values, ",") + "]'::INT[])" }

	create := fmt.Sprintf("CREATE OR REPLACE TABLE t AS SELECT %s g, %s k, %s x", column(g), column(k), column(x))
	check(t, db.Engine.Write(t.Context(), func(tx *sql.Tx) error {
		_, err := tx.Exec(create)
		return err
	}))
	return sample{db, []*design.Design{design.Uniform(fixture.Table(t, db, "t"), int64(len(rows)), 0)}}
}

func (s sample) compile(t *testing.T, text string) (*circuit.Program, error) {
	forms, err := rewrite.Apply(fixture.Plan(t, s.db, text), rewrite.Options{Sampled: design.Tables(s.designs)})
	check(t, err)
	return lineage.Compile(forms[len(forms)-1], s.designs, lineage.Options{})
}

func (s sample) load(t *testing.T, text string) *circuit.Circuit {
	program, err := s.compile(t, text)
	check(t, err)
	rows, err := s.db.Engine.Select(t.Context(), program.Query, nil)
	check(t, err)
	defer rows.Close()

	c, err := program.Load(t.Context(), rows)
	check(t, err)
	return c
}

func (s sample) solve(t *testing.T, text string) solved {
	c := s.load(t, text)
	solution, err := lineage.Solve(t.Context(), c, formula.DecimalTie, false)
	check(t, err)
	return solved{solution, c}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type solved struct {
	*lineage.Solution
	circuit *circuit.Circuit
}

func (s solved) label(row int) int { return int(s.circuit.PlainOutputs(row)[0].(int32)) }

// inAnswer returns the distribution of a row's estimate, given that the answer has it.
func inAnswer(row annotation.Row) gaussian.Distribution {
	if row.Selected() {
		return row.Values[0].Selected
	}
	return row.Values[0].Distribution
}

// expectAnswer checks the answer on the sample itself.
func (s solved) expectAnswer(t rapid.TB, rows []row, q query) {
	t.Helper()
	var got []output
	answer, _ := s.Answer()
	for _, i := range answer {
		got = append(got, output{s.label(i), s.Row(i, 1).Values[0].Estimate})
	}
	if !strings.Contains(q.sql, "ORDER BY") {
		slices.SortFunc(got, func(a, b output) int { return a.label - b.label })
	}

	want := q.answer(resample{rows, slices.Repeat([]float64{1}, len(rows))})
	if fmt.Sprint(got) != fmt.Sprint(want) { // As text, NaN equals NaN.
		t.Errorf("%s: the answer is %v, want %v", q.sql, got, want)
	}
}

// expectLabels checks that the solution has a row for each label that some resample gave.
func (s solved) expectLabels(t rapid.TB, want outcomes) {
	t.Helper()
	found := map[int]bool{}
	for i := range s.circuit.Roots() {
		found[s.label(i)] = true
	}
	for label, o := range want {
		if o.exists > 0 && !found[label] {
			t.Errorf("row %d is missing", label)
		}
	}
}

// expectExactly checks the solution against all resamples.
func (s solved) expectExactly(t rapid.TB, rows []row, q query) {
	t.Helper()
	want := enumerate(rows, q)
	s.expectAnswer(t, rows, q)
	s.expectLabels(t, want)

	for i := range s.circuit.Roots() {
		label, got := s.label(i), s.Row(i, 1)
		o := want.of(label)
		expectNear(t, label, "probability", got.Exists, o.exists, 1e-12)
		if o.known > 0 {
			d := inAnswer(got)
			expectNear(t, label, "mean", d.Mean(), o.mean(), 1e-9)
			expectNear(t, label, "variance", d.StdDev()*d.StdDev(), o.variance(), 1e-7)
		}
	}
}

// expectAbout checks the solution against a simulation. Each tolerance is 4.5 standard errors of the
// simulation, as there are up to a thousand rows, and a little for the rules' own approximations.
func (s solved) expectAbout(t *testing.T, want outcomes, trials float64) {
	t.Helper()
	const z = 4.5
	s.expectLabels(t, want)

	var gotRows, wantRows float64
	for i := range s.circuit.Roots() {
		label, got := s.label(i), s.Row(i, 1)
		o := want.of(label)
		gotRows += got.Exists
		wantRows += o.exists
		expectNear(t, label, "probability", got.Exists, o.exists, z*math.Sqrt(max(o.exists*(1-o.exists), 0)/trials)+0.02)
		if o.known < 0.25 {
			continue
		}

		// The standard error of a standard deviation is sqrt((kurtosis - 1) / 4n), and small groups have long tails.
		d, n := inAnswer(got), o.known*trials
		kurtosis := 3.0
		if len(want) > 1 {
			kurtosis = 9
		}
		deviation := math.Sqrt(o.variance())
		expectNear(t, label, "mean", d.Mean(), o.mean(), deviation*(z/math.Sqrt(n)+0.03))
		expectNear(t, label, "deviation", d.StdDev(), deviation, deviation*z*math.Sqrt((kurtosis-1)/(4*n)))
	}

	// A bias that is too small to see in one row shows in their number.
	if math.Abs(gotRows-wantRows) > 0.02*wantRows {
		t.Errorf("expects %v rows, want %v", gotRows, wantRows)
	}
}

func expectNear(t rapid.TB, label int, what string, got, want, tolerance float64) {
	t.Helper()
	if near := math.Abs(got-want) <= tolerance; !near {
		t.Errorf("row %d: the %s is %v, want %v ± %.2g", label, what, got, want, tolerance)
	}
}
