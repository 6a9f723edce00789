package render

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/abmq/abmq"
)

func TestRounded(t *testing.T) {
	for _, c := range []struct {
		x, stdError *float64
		want        string
	}{
		{nil, nil, "NULL"},
		{new(1234567.0), new(4321.0), "1234600"},
		{new(0.123456), new(0.0021), "0.1235"},
		{new(-0.001), new(2.0), "0.0"},
		{new(1e12 + 0.5), new(0.25), "1000000000000.50"},
		{new(2.5), new(0.0), "2.5"},
		{new(2.5), nil, "2.5"},
	} {
		if got := Rounded(c.x, c.stdError); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

func TestGridAlignsWideTextAndEscapesControls(t *testing.T) {
	got := Grid([][]string{{"city", "n"}, {"東京", "1"}, {"\x1b\n", "22"}}, []bool{false, true})
	want := "city     n\n------  --\n東京     1\n" + `\x1b\n  22` + "\n"
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestResultFormats(t *testing.T) {
	sure := abmq.Row{Exists: 1, InAnswer: true, Values: []abmq.Value{{Plain: "=a"}, {Plain: int64(-1)}, {Estimate: &abmq.Estimate{
		Value: new(-7.04), StdError: new(1.2), Lower: new(-9.61), Upper: new(-4.92), Reliable: true,
	}}}}
	unsure := abmq.Row{Exists: 0.25, Values: []abmq.Value{{}, {Plain: int64(2)}, {Estimate: &abmq.Estimate{}}}}
	for _, c := range []struct {
		name, format string
		rows         []abmq.Row
		want         string
	}{
		{"certain rows", "table", []abmq.Row{sure, sure}, `g    k     x  95% interval
--  --  ----  ------------
=a  -1  -7.0  [-9.6, -4.9]
=a  -1  -7.0  [-9.6, -4.9]

2 rows; analytic, sample s (10 of 1000 rows), 4.0 ms
`},
		{"an uncertain row", "table", []abmq.Row{sure, unsure}, `g      k     x  95% interval  exists
----  --  ----  ------------  ----------------------------------
=a    -1  -7.0  [-9.6, -4.9]  1.000
NULL   2  NULL  !             0.250 (not in the sample's answer)

2 rows; analytic, sample s (10 of 1000 rows), 4.0 ms; ! marks an unreliable interval
`},
		{"text is neutralised and numbers are not", "csv", []abmq.Row{sure, unsure}, `g,k,x,x_std_error,x_lower,x_upper,x_reliable,exists,in_answer
'=a,-1,-7.04,1.2,-9.61,-4.92,true,1,true
,2,,,,,false,0.25,false
`},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := Formats[c.format].Result(&abmq.Result{
				Method: abmq.Analytic, Confidence: 0.95, Elapsed: 4 * time.Millisecond, Rows: c.rows,
				Samples: []abmq.Sample{{Name: "s", Rows: 10, Population: 1000}},
				Columns: []abmq.Column{{Name: "g"}, {Name: "k"}, {Name: "x", Estimated: true}},
			})
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(c.want, string(got)); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}
