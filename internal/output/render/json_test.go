package render_test

import (
	"encoding/json"
	"testing"

	"github.com/abmq/abmq"
	"github.com/abmq/abmq/internal/output/render"
)

func TestJSONInBatchesIsTheResultsOwn(t *testing.T) {
	lookalike := map[string]any{"rows": []any{int64(1)}, "warnings": []any{}}

	for _, rows := range []int{0, 1, 2500} {
		res := &abmq.Result{
			Reason:   `"rows":[`,
			Columns:  []abmq.Column{{Name: "rows"}, {Name: "x", Estimated: true}},
			Warnings: []abmq.Warning{{Code: "few_rows", Message: `],"warnings":`}},
		}
		for i := range rows {
			values := []abmq.Value{{Plain: lookalike}, {Estimate: &abmq.Estimate{Value: new(float64(i))}}}
			res.Rows = append(res.Rows, abmq.Row{Values: values})
		}

		want, err := json.Marshal(res)
		if err != nil {
			t.Fatal(err)
		}

		got, err := render.Formats["json"].Result(res, render.Style{})
		if err != nil || string(got) != string(want)+"\n" {
			t.Errorf("%d rows: got %.200s and %v, want %.200s", rows, got, err, want)
		}
	}
}
