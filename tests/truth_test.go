package tests

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/plain"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

var (
	firstSeed = flag.Uint64("blocks.seed", 100, "the seed of the first round of the long tests of generated queries")
	rounds    = flag.Uint64("blocks.rounds", 4, "their rounds, each with new data, samples and queries")
)

// shopDesigns holds the samples of each design over seeded.Shop.
var shopDesigns = []struct {
	name  string
	specs []abmq.SampleSpec
}{
	{"none", nil},
	{"uniform", []abmq.SampleSpec{{Table: "ev", Rate: 0.08}}},
	{"tiers", []abmq.SampleSpec{{Table: "ev", Rate: 0.05, Stratify: []string{"tier"}}}},
	{"regions", []abmq.SampleSpec{{Table: "ev", Rate: 0.08, Stratify: []string{"region"}}}},
	{"clusters", []abmq.SampleSpec{{Table: "ev", Rate: 0.15, Cluster: []string{"uid"}}}},
	{"paired clusters", []abmq.SampleSpec{{Table: "ev", Rate: 0.15, Cluster: []string{"uid"}}, {Table: "users", Rate: 0.3, Cluster: []string{"uid"}}}},
	{"stratified clusters", []abmq.SampleSpec{{Table: "ev", Rate: 0.15, Cluster: []string{"uid"}, Stratify: []string{"country"}, Join: "JOIN users USING (uid)"}}},
	{"synopsis", []abmq.SampleSpec{{Table: "ev", Rate: 0.08, Join: "JOIN users USING (uid) JOIN products USING (pid)"}}},
	{"two tables", []abmq.SampleSpec{{Table: "ev", Rate: 0.15}, {Table: "users", Rate: 0.3}}},
	{"dimension", []abmq.SampleSpec{{Table: "users", Rate: 0.2}}},
}

// generator draws a query over seeded.Shop.
type generator func(*rand.Rand) string

func TestGeneratedQueries(t *testing.T) { compareWithTruth(t, seeded.Blocks, 1, 12) }

func TestGeneratedStages(t *testing.T) { compareWithTruth(t, seeded.Stages, 1, 5) }

func TestLongGeneratedQueries(t *testing.T) { compareInRounds(t, seeded.Blocks, 40) }

func TestLongGeneratedStages(t *testing.T) { compareInRounds(t, seeded.Stages, 20) }

func compareInRounds(t *testing.T, generate generator, queries int) {
	t.Parallel()
	for seed := *firstSeed; seed < *firstSeed+*rounds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { compareWithTruth(t, generate, seed, queries) })
	}
}

// compareWithTruth puts so many generated queries to each design, and holds the answers against the exact ones.
func compareWithTruth(t *testing.T, generate generator, seed uint64, queries int) {
	whole := openWith(t, seeded.Shop(seed))
	trial := &truthTrial{t: t, generate: generate, random: rand.New(rand.NewPCG(seed, 14)), whole: whole}

	for _, design := range shopDesigns {
		var names []string
		for _, spec := range design.specs {
			spec.Name, spec.Seed = spec.Table, int64(seed)
			mustSample(t, whole, spec)
			names = append(names, spec.Name)
		}

		for range queries {
			query, truth := trial.draw()
			trial.judge(design.name, query, truth, whole)
			if len(names) > 0 && trial.random.IntN(3) == 0 {
				trial.judge(design.name+", named", query, truth, whole, abmq.WithSample(names...), abmq.WithMethod(abmq.Analytic))
			}
		}
		for _, name := range names {
			if err := whole.DropSample(t.Context(), name); err != nil {
				t.Fatal(err)
			}
		}
	}

	declared := openWith(t, seeded.Shop(seed)+`; CREATE OR REPLACE TABLE ev AS SELECT *, (count(*) OVER (PARTITION BY tier) / 500) AS w FROM ev
		QUALIFY row_number() OVER (PARTITION BY tier ORDER BY u(id, 'drawn')) <= 500`)
	mustDeclare(t, declared, abmq.DeclareSpec{Table: "ev", Weight: "w", Stratify: []string{"tier"}})
	for range queries {
		query, truth := trial.draw()
		trial.judge("declared", query, truth, declared, abmq.WithMethod(abmq.Analytic))
	}

	t.Logf("%d answers were estimated, with %d reliable cells of which %d held the truth", trial.estimated, trial.reliable, trial.covered)
	if trial.estimated < queries || trial.reliable < queries {
		t.Errorf("only %d answers were estimated, with %d reliable cells", trial.estimated, trial.reliable)
	}
}

// certainRow is the probability from which a table shows none.
const certainRow = 0.9995

type truthTrial struct {
	t                            *testing.T
	generate                     generator
	random                       *rand.Rand
	whole                        *abmq.DB
	estimated, reliable, covered int
}

// draw returns a query and its exact answer.
func (r *truthTrial) draw() (string, *abmq.Result) {
	query := r.generate(r.random)
	return query, mustQuery(r.t, r.whole, query, abmq.WithMethod(abmq.Exact))
}

// judge answers a query. With options it must use the samples, and so may refuse.
func (r *truthTrial) judge(design, query string, truth *abmq.Result, db *abmq.DB, opts ...abmq.Option) {
	ctx, cancel := context.WithTimeout(r.t.Context(), 2*time.Minute)
	defer cancel()

	res, err := db.Query(ctx, query, append(opts, abmq.MinExists(0))...)
	switch {
	case len(opts) > 0 && (errors.Is(err, abmq.ErrUnsupported) || errors.Is(err, abmq.ErrName)):
		return
	case err != nil:
		r.t.Errorf("%s: %s: %v", design, query, err)
		return
	case res.Method != abmq.Exact:
		r.estimated++
	}

	if fault := r.compare(res, truth, design == "declared"); fault != "" {
		r.t.Errorf("%s: %s\n%s\nwarnings: %v", design, fault, query, res.Warnings)
	}
}

// compare returns the first way in which an answer misleads, or "". Nothing can tell a declared sample what values it lacks.
func (r *truthTrial) compare(res, truth *abmq.Result, declared bool) string {
	exact := map[string][]abmq.Row{}
	for _, row := range truth.Rows {
		name := rowName(res.Columns, row)
		exact[name] = append(exact[name], row)
	}

	// A sample that the user insists on can give any rows, if the answer says that it does not suit.
	disowned := slices.ContainsFunc(res.Warnings, func(w abmq.Warning) bool { return strings.Contains(w.Message, "use another sample") })
	listed := map[string]bool{}
	for _, row := range res.Rows {
		name := rowName(res.Columns, row)
		listed[name] = true
		switch {
		case !row.InAnswer:
		case exact[name] != nil:
			if fault := r.compareCells(row, exact[name]); fault != "" {
				return fault
			}
		case row.Exists >= certainRow && !disowned && !declared:
			return fmt.Sprintf("the row %s is shown as certain, but does not exist", name)
		}
	}

	for name := range exact {
		if !listed[name] && !warns(res, "missing_groups") && !disowned && !declared {
			return fmt.Sprintf("the row %s is missing without a warning", name)
		}
	}
	return ""
}

// rowName spells the plain values of a row. Sums in another order may differ in their last digits.
func rowName(columns []abmq.Column, row abmq.Row) string {
	var values []string
	for i, c := range columns {
		switch value := row.Values[i].Plain; {
		case c.Estimated:
		case plain.IsNumber(value):
			values = append(values, fmt.Sprintf("%.7g", float64(float32(plain.Float(value)+1000))-1000))
		default:
			values = append(values, fmt.Sprint(value))
		}
	}
	return fmt.Sprint(values)
}

// compareCells holds each reliable cell against the nearest of the exact rows with the same plain values.
func (r *truthTrial) compareCells(row abmq.Row, exact []abmq.Row) string {
	const farOut = 3 // Three times the side of a 95% interval is six standard errors.
	for i, v := range row.Values {
		e := v.Estimate
		if e == nil || !e.Reliable || e.Value == nil {
			continue
		}
		if row.Exists < certainRow && exact[0].Values[i].Plain == nil { // The row was not certain, and an outer join has put NULLs in its place.
			continue
		}

		nearest := math.Inf(1)
		for _, candidate := range exact {
			miss := plain.Float(candidate.Values[i].Plain) - *e.Value
			side := *e.Upper - *e.Value
			if miss < 0 {
				side = *e.Value - *e.Lower
			}
			if distance := math.Abs(miss) / (max(side, *e.StdError) + 1e-9*(1+math.Abs(*e.Value))); distance < nearest {
				nearest = distance
			}
		}

		r.reliable++
		if nearest <= 1 {
			r.covered++
		}
		if nearest > farOut {
			return fmt.Sprintf("column %d of %v is reliable at %s, but the truth is %v", i+1, row.Values[0].Plain, show(e), exact[0].Values[i].Plain)
		}
	}
	return ""
}
