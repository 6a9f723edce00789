package tpch

import (
	"errors"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/abmq/abmq"
)

func TestCommandsSaysWhatItLacks(t *testing.T) {
	t.Setenv("PATH", "") // Go cannot be found.
	for remedy, cfg := range map[string]Config{"Program": {}, "--bare": {Program: "abmq"}} {
		_, err := Run(t.Context(), []string{"commands"}, cfg)
		if !errors.Is(err, abmq.ErrOption) || !strings.Contains(err.Error(), remedy) {
			t.Errorf("got %v, want an invalid option that names %s", err, remedy)
		}
	}
}

func TestASlowJobRunsAtEveryNthTurn(t *testing.T) {
	runs := 0.0
	slow := job(func() (float64, error) {
		runs++
		return runs, nil
	}).everyNth(3)

	var got []float64
	for range 8 {
		seconds, _ := slow()
		got = append(got, seconds)
	}
	if want := []float64{1, 2, 2, 2, 3, 3, 3, 4}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestLongCommandsReportEveryCase(t *testing.T) {
	path := filepath.Join(t.TempDir(), "abmq.exe")
	if printed, err := exec.Command("go", "build", "-o", path, "../cmd/abmq").CombinedOutput(); err != nil {
		t.Fatal(err, string(printed))
	}

	cfg := Config{Scale: 0.002, Rate: 0.05, Repeats: 1, QueryNames: []string{"totals", "summary"}, Program: path}
	report, err := Run(t.Context(), []string{"commands"}, cfg)
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	if err := report.WriteText(&text); err != nil {
		t.Fatal(err)
	}

	for pattern, want := range map[string]int{
		`^(40000 x 10|400000 x 10|10000 x 100) +totals( +[\d.]+){5} +analytic, events_5pct$`: 3,
		`^\d+ x \d+ +summary( +[\d.]+){5} +exact$`:                                           3,
		`^(with|first|later).* totals( +[\d.]+){5} +analytic, events_5pct$`:                  3,
		`^(first|later).* totals( +[\d.]+){5} +analytic, events_5pct, 400 appended$`:         2,
		`^events_5pct\w*( +[\d.]+){3}$`:                                                      2,
	} {
		if got := len(regexp.MustCompile("(?m)"+pattern).FindAllString(text.String(), -1)); got != want {
			t.Errorf("%d lines match %s, want %d:\n%s", got, pattern, want, &text)
		}
	}
}
