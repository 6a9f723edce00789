package tests

import (
	"math"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// The share of reliable 95% intervals that must hold the exact answer.
const leastCoverage, mostCoverage = 0.93, 0.97

// Each construct meets 200 samples: of whole users if it needs them, and else of each design in turn.
func TestLongConstructsCoverTheExactAnswer(t *testing.T) {
	const samples = 200
	t.Parallel()

	db := openWith(t, everyday.Macros+seeded.Events(60_000))
	constructs := everyday.Constructs()
	truths := make([]*abmq.Result, len(constructs))
	for i, q := range constructs {
		truths[i] = mustQuery(t, db, q.TruthSQL(), abmq.WithMethod(abmq.Exact))
	}

	scores := make([][]everyday.Score, len(constructs))
	for seed := range int64(samples) {
		shared, perUser := drawEvents(t, db, seed)
		for i, q := range constructs {
			sample := shared
			if q.PerUser {
				sample = perUser
			}

			res, err := db.Query(t.Context(), q.SQL, abmq.WithSample(sample), abmq.WithMethod(abmq.Analytic))
			if err == nil {
				scores[i] = append(scores[i], q.Score(res, truths[i]))
			} else if int64(len(scores[i])) == seed { // Once is enough.
				t.Errorf("%s, seed %d: %v", q.Name, seed, err)
			}
		}
		dropAllSamples(t, db)
	}

	for i, q := range constructs {
		t.Run(q.Name, func(t *testing.T) { expectNominalCoverage(t, q, scores[i]) })
	}
}

// drawEvents draws a sample of whole users, and returns its name after that of a sample of the design whose turn it is.
func drawEvents(t *testing.T, db *abmq.DB, seed int64) (inTurn, perUser string) {
	draw := func(spec abmq.SampleSpec) string {
		spec.Table, spec.Rate, spec.Seed = "events", 0.05, seed
		mustSample(t, db, spec)
		return spec.Name
	}

	perUser = draw(abmq.SampleSpec{Name: "users", Cluster: []string{"user_id"}})
	switch seed % 3 {
	case 0:
		return draw(abmq.SampleSpec{Name: "uniform"}), perUser
	case 1:
		return draw(abmq.SampleSpec{Name: "stratified", Stratify: []string{"status"}}), perUser
	}
	return perUser, perUser
}

func dropAllSamples(t *testing.T, db *abmq.DB) {
	samples, err := db.Samples(t.Context())
	if err != nil {
		t.Fatal(err)
	}

	for _, s := range samples {
		if err := db.DropSample(t.Context(), s.Name); err != nil {
			t.Fatal(err)
		}
	}
}

// expectNominalCoverage pools the reliable cells of a construct over all samples. It fails if a one-sided binomial
// test at the 1% level finds their coverage too low, or for a construct that is not discrete, too high.
// Flagging cannot pass it: a quarter of the cells must be reliable.
func expectNominalCoverage(t *testing.T, q everyday.Query, scores []everyday.Score) {
	const z99 = 2.33

	var total everyday.Score
	for _, s := range scores {
		total.Add(s)
	}
	if total.Reliable == 0 || total.Reliable < total.Cells/4 {
		t.Fatalf("only %v of %v cells are reliable", total.Reliable, total.Cells)
	}

	coverage := total.Covered / total.Reliable
	cells := effectiveCells(scores, total)
	allowance := func(p float64) float64 { return z99 * math.Sqrt(p*(1-p)/cells) }
	t.Logf("%v of %v cells are reliable, worth %.0f independent ones, and %.1f%% of them cover",
		total.Reliable, total.Cells, cells, 100*coverage)

	if coverage < leastCoverage-allowance(leastCoverage) {
		t.Errorf("the coverage is below %v", leastCoverage)
	}
	if !q.Discrete && coverage > mostCoverage+allowance(mostCoverage) {
		t.Errorf("the coverage is above %v", mostCoverage)
	}
}

// effectiveCells returns how many independent cells would tell the coverage as precisely as the reliable ones do.
// The cells of one sample tend to miss together, but the samples are independent. So this is Kish's effective sample
// size, with each sample as a cluster, and at most the number of cells.
func effectiveCells(scores []everyday.Score, total everyday.Score) float64 {
	coverage := total.Covered / total.Reliable

	variance := 0.0
	for _, s := range scores {
		residual := (s.Covered - coverage*s.Reliable) / total.Reliable
		variance += residual * residual
	}
	if variance == 0 {
		return total.Reliable
	}
	return min(coverage*(1-coverage)/variance, total.Reliable)
}
