package conformance

import (
	"context"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

func TestForecastOfAdviceComesTrue(t *testing.T) {
	needServer(t)
	table(t, "clicks", `SELECT i::INTEGER id, (i * 7919 % 45000)::INTEGER user_id, ['web', 'app'][1 + i % 2] channel,
		if(i % 5000 = 1, 'rare', 'usual') kind, (hash(i) % 1000)::INTEGER ms FROM range(450000) r(i)`)
	queries := []string{
		"SELECT channel, avg(ms) FROM clicks GROUP BY 1",
		"SELECT count(*) FROM clicks WHERE ms > 500",
		"SELECT kind, avg(ms) FROM clicks GROUP BY 1",
		"SELECT avg(n) FROM (SELECT user_id, count(*) n FROM clicks WHERE ms > 100 GROUP BY 1)",
		"SELECT id, sum(ms) FROM clicks GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 3",
		"SELECT max(ms) FROM clicks",
	}
	const estimable = 4

	first, err := engine.Advise(t.Context(), abmq.AdviceSpec{Table: "clicks"})
	if err != nil || len(first.Samples) != 3 {
		t.Errorf("the table alone gives %+v and %v", first, err)
	}

	spec := abmq.AdviceSpec{Queries: strings.Join(queries, ";\n")}
	forecast, err := engine.Advise(t.Context(), spec)
	if err != nil || !forecast.Forecast {
		t.Fatalf("got %+v and %v", forecast, err)
	}

	spec.Create = true
	followed, err := engine.Advise(t.Context(), spec)
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range followed.Samples {
		t.Cleanup(func() { _ = engine.DropSample(context.Background(), s.Spec.Name) })
	}

	for i, text := range queries {
		answers := []string{forecast.Queries[i].Answer, followed.Queries[i].Answer}
		isEstimated := query(t, engine, text).Method != abmq.Exact
		if isEstimated != (i < estimable) || answers[0] != answers[1] || isEstimated != (answers[0] == "estimated") {
			t.Errorf("%s: estimated is %t, and the advice says %+v, then %+v",
				text, isEstimated, forecast.Queries[i], followed.Queries[i])
		}
	}
}
