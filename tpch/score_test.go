package tpch

import (
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/abmq/abmq"
)

func TestScoreCountsCoveredCells(t *testing.T) {
	res := &abmq.Result{Columns: []abmq.Column{{Name: "g"}, {Name: "x", Estimated: true}}}
	estimate := func(group string, lower, upper float64, reliable bool) {
		e := &abmq.Estimate{Lower: &lower, Upper: &upper, StdError: new(upper - lower), Reliable: reliable}
		res.Rows = append(res.Rows, abmq.Row{InAnswer: true, Values: []abmq.Value{{Plain: group}, {Estimate: e}}})
	}
	estimate("covered", 9, 11, true)
	estimate("too high", 11, 12, true)
	estimate("too low", 8, 9, true)
	estimate("unreliable", 0, 20, false)
	estimate("certain", 10, 10, true)
	estimate("spurious", 9, 11, false)

	exact := &abmq.Result{}
	for _, group := range []string{"certain", "unreliable", "too low", "too high", "covered"} {
		exact.Rows = append(exact.Rows, abmq.Row{Values: []abmq.Value{{Plain: group}, {Plain: 10.0}}})
	}

	var got score
	got.add(res, exact)
	if got.cells != 5 || got.covered != 2 || got.reliable != 3 || got.reliableCovered != 1 {
		t.Errorf("got %+v, want 2 of 5 cells covered, and 1 of the 3 reliable ones", got)
	}
}

func TestErrorsAgainstTruth(t *testing.T) {
	// The values 1, 2 and 3 have the mean 2 and the standard deviation 1. Their quantiles are 1, 1, 2, 3 and 3.
	e := &abmq.Estimate{Mean: new(2.2), StdError: new(0.8)}
	for i, value := range []float64{1.5, 1, 2, 3, 3} {
		e.Quantiles = append(e.Quantiles, abmq.Quantile{P: quantileLevels[i], Value: value})
	}

	var m measures
	m.addAgainstTruth(e, []float64{1, 2, 3}, 0.95)

	want := []float64{10, 20, 10, 25, 5, math.NaN()}
	if diff := cmp.Diff(want, m.summary(mean), cmpopts.EquateApprox(1e-12, 0), cmpopts.EquateNaNs()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
