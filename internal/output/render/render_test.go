package render

import (
	"flag"
	"fmt"
	"os"
	"strings"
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
		if got := formatToError(c.x, c.stdError); got != c.want {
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

func estimate(value, stdError, lower, upper float64) *abmq.Estimate {
	return &abmq.Estimate{Value: &value, StdError: &stdError, Lower: &lower, Upper: &upper, Reliable: true}
}

func TestDigitsFollowTheError(t *testing.T) {
	for want, e := range map[string]*abmq.Estimate{
		"1.235M ± 0.8% [1.224M, 1.245M]":      estimate(1234567, 4900, 1224963, 1244171),
		"-7.0 ± 37% [-9.7, -4.9]":             estimate(-7.04, 1.2, -9.61, -4.92),
		"0.0 ± 4.0 [-4.0, 4.0]":               estimate(-0.01, 2, -3.93, 3.91),
		"1234567  [1234567, 1234567]":         estimate(1234567, 0, 1234567, 1234567),
		"45k ± 22% [35k, 55k]":                estimate(45000, 5000, 35100, 54900),
		"2.00e+20 ± 20% [1.61e+20, 2.39e+20]": estimate(2e20, 2e19, 1.61e20, 2.39e20),
	} {
		if got := Value(e) + " " + margin(e) + " " + Interval(e); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestResultFormats(t *testing.T) {
	res := &abmq.Result{
		Method: abmq.Analytic, Confidence: 0.95, Elapsed: 4 * time.Millisecond, Samples: []abmq.Sample{{Name: "s", Rows: 10, Population: 1000}},
		Columns: []abmq.Column{{Name: "g"}, {Name: "k"}, {Name: "x", Estimated: true}},
		Rows: []abmq.Row{
			{Exists: 1, InAnswer: true, Values: []abmq.Value{{Plain: "=東京|<b>\x1b and more"}, {Plain: int64(-1)}, {Estimate: estimate(-7.04, 1.2, -9.61, -4.92)}}},
			{Exists: 0.25, Values: []abmq.Value{{}, {Plain: int64(2)}, {Estimate: &abmq.Estimate{}}}},
		},
	}
	var b strings.Builder
	for _, c := range []struct {
		format string
		style  Style
	}{{"table", Style{}}, {"table", Style{Width: 70}}, {"table", Style{Width: 48, Color: true}}, {"table", Style{Width: 30}}, {"markdown", Style{}}, {"csv", Style{}}} {
		got, err := Formats[c.format].Result(res, c.style)
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprintf(&b, "# %s, width %d\n%s\n", c.format, c.style.Width, strings.ReplaceAll(string(got), "\x1b", "␛"))
	}
	const path = "testdata/result.txt"
	if *rewrite {
		if err := os.WriteFile(path, []byte(b.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(path)
	if diff := cmp.Diff(string(want), b.String()); err != nil || diff != "" {
		t.Errorf("%v (-want +got):\n%s", err, diff)
	}
}

var rewrite = flag.Bool("rewrite", false, "rewrite the expected output")
