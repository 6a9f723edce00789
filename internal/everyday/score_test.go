package everyday

import (
	"testing"

	"github.com/abmq/abmq"
)

func TestScore(t *testing.T) {
	res := &abmq.Result{Columns: []abmq.Column{{Name: "g"}, {Name: "x", Estimated: true}}}
	add := func(group string, exists, lower, upper float64, reliable bool) {
		e := &abmq.Estimate{Value: &lower, Lower: &lower, Upper: &upper, Reliable: reliable}
		values := []abmq.Value{{Plain: group}, {Estimate: e}}
		res.Rows = append(res.Rows, abmq.Row{InAnswer: true, Exists: exists, Values: values})
	}
	add("covered", 1, 9, 11, true)
	add("missed", 1, 11, 12, true)
	add("unreliable", 1, 0, 20, false)
	add("rightly certain", 1, 10, 10, true)
	add("wrongly certain", 1, 11, 11, true)
	add("false and in doubt", 0.6, 9, 11, true)
	add("false and certain", 1, 9, 11, true)

	exact := &abmq.Result{}
	for _, group := range []string{"wrongly certain", "rightly certain", "unreliable", "missed", "covered"} {
		exact.Rows = append(exact.Rows, abmq.Row{Values: []abmq.Value{{Plain: group}, {Plain: 10.0}}})
	}

	for q, want := range map[Query]Score{
		{}:               {Cells: 5, Reliable: 4, Covered: 1, Rows: 7, FalseRows: 2},
		{Discrete: true}: {Cells: 6, Reliable: 5, Covered: 2, Rows: 7, FalseRows: 2},
	} {
		if got := q.Score(res, exact); got != want {
			t.Errorf("%+v: got %+v, want %+v", q, got, want)
		}
	}
}
