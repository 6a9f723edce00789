package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/everyday"
	"github.com/abmq/abmq/internal/testkit/seeded"
)

// grownDesign is a design whose coverage is measured after an append, with the queries that it meets.
type grownDesign struct {
	spec    abmq.SampleSpec
	queries []string
}

func grownDesigns() []grownDesign {
	common := []string{
		"SELECT device, count(*), sum(revenue), avg(latency_ms) FROM events GROUP BY 1",
		"SELECT date_trunc('month', ts), count(*) / sum(count(*)) OVER () FROM events GROUP BY 1",
		"SELECT kind, median(latency_ms) FROM events GROUP BY 1",
		"SELECT kind, count(*) FROM events WHERE latency_ms > (SELECT avg(latency_ms) FROM events) GROUP BY 1",
	}
	const (
		perUser = "SELECT avg(n), avg(top) FROM (SELECT count(*) n, max(latency_ms) top FROM events GROUP BY user_id)"
		byTier  = "SELECT tier, count(*), avg(latency_ms) FROM events JOIN users USING (user_id) GROUP BY 1"
	)

	return []grownDesign{
		{abmq.SampleSpec{Name: "uniform"}, common},
		{abmq.SampleSpec{Name: "stratified", Stratify: []string{"status"}}, common},
		{abmq.SampleSpec{Name: "clustered", Cluster: []string{"user_id"}}, []string{common[0], common[1], perUser}},
		{abmq.SampleSpec{Name: "synopsis", Join: "JOIN users USING (user_id)"}, []string{common[0], byTier}},
	}
}

// Each design is drawn with 200 seeds. Then 1% of unlike events are appended, and later each sample is refreshed.
func TestLongIntervalsCoverAfterAnAppendAndARefresh(t *testing.T) {
	const (
		seeds, seedsPerFile = 200, 5
		events              = 40_000
	)
	const users = "CREATE TABLE users AS SELECT i AS user_id, if(i < 8000, i % 4, 4) AS tier FROM range(9000) r(i)"
	t.Parallel()

	original := filepath.Join(t.TempDir(), "original.duckdb")
	execute(t, original, seeded.Events(events)+users)
	data, err := os.ReadFile(original)
	if err != nil {
		t.Fatal(err)
	}

	scores := map[string][]everyday.Score{}
	for first := int64(0); first < seeds; first += seedsPerFile {
		path := filepath.Join(t.TempDir(), "events.duckdb")
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}

		var samples []grownDesign
		draw := func(db *abmq.DB) { samples = drawEach(t, db, first, seedsPerFile) }
		score := func(db *abmq.DB) { scoreGrown(t, db, samples, scores) }
		inFile(t, path, "SELECT 1", draw, abmq.Writable())
		inFile(t, path, everyday.Append(events/100), score, abmq.Writable())
	}

	for _, d := range grownDesigns() {
		for _, state := range []string{"appended", "refreshed"} {
			name := d.spec.Name + " " + state
			t.Run(name, func(t *testing.T) { expectNominalCoverage(t, everyday.Query{}, scores[name]) })
		}
	}
}

// drawEach draws each design with so many seeds, and returns the samples with their queries.
func drawEach(t *testing.T, db *abmq.DB, firstSeed, seeds int64) (samples []grownDesign) {
	for seed := firstSeed; seed < firstSeed+seeds; seed++ {
		for _, d := range grownDesigns() {
			d.spec.Table, d.spec.Rate, d.spec.Seed = "events", 0.05, seed
			d.spec.Name = fmt.Sprint(d.spec.Name, "_", seed)
			mustSample(t, db, d.spec)
			samples = append(samples, d)
		}
	}
	return samples
}

// scoreGrown adds the score of each sample before and after its refresh, under the names of its design and that state.
func scoreGrown(t *testing.T, db *abmq.DB, samples []grownDesign, scores map[string][]everyday.Score) {
	truths := map[string]*abmq.Result{}
	add := func(d grownDesign, state string) {
		var score everyday.Score
		for _, query := range d.queries {
			if truths[query] == nil {
				truths[query] = mustQuery(t, db, query, abmq.WithMethod(abmq.Exact))
			}
			res := mustQuery(t, db, query, abmq.WithSample(d.spec.Name), abmq.WithMethod(abmq.Analytic))
			score.Add(everyday.Query{}.Score(res, truths[query]))
		}

		design, _, _ := strings.Cut(d.spec.Name, "_")
		scores[design+" "+state] = append(scores[design+" "+state], score)
	}

	for _, d := range samples {
		add(d, "appended")
	}
	for _, d := range samples {
		if _, err := db.RefreshSample(t.Context(), d.spec.Name); err != nil {
			t.Fatal(err)
		}
	}
	for _, d := range samples {
		add(d, "refreshed")
	}
}
