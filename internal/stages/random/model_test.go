package random

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/abmq/abmq/internal/testkit/seeded"
)

var divide = Smooth("/", 2)

// Long sums of cells become bulks, and each is evaluated by its difference from the one before.
func TestLinearValuesHaveTheVarianceOfTheirUnits(t *testing.T) {
	seeded.Check(t, 30, func(rt *rapid.T) {
		cellsOfUnit := rapid.IntRange(1, 3).Draw(rt, "cells of a unit")
		data := newTable(rapid.Uint64().Draw(rt, "seed"), 200, 40, cellsOfUnit)
		m, s := data.model(t, cellsOfUnit > 1)

		values := slices.Concat(s.counts, s.totals)
		byUnit := make([][]float64, len(values))
		for i := range values {
			for _, unit := range data {
				byUnit[i] = append(byUnit[i], unit[i%40].term(i/40))
			}
		}

		for range 20 {
			terms := []*Value{values[len(values)-1]}
			want := slices.Clone(byUnit[len(values)-1])
			for _, i := range rapid.SliceOfN(rapid.IntRange(0, len(values)-1), 1, 30).Draw(rt, "terms") {
				weight := float64(rapid.IntRange(-1, 2).Draw(rt, "weight"))
				terms = append(terms, Times(Number(weight), values[i]))
				floats.AddScaled(want, weight, byUnit[i])
			}
			values, byUnit = append(values, Sum(terms)), append(byUnit, want)

			got, spread := m.StdDev(values[len(values)-1]), math.Sqrt(200*stat.PopVariance(want, nil))
			if math.Abs(got-spread) > 1e-6*(1+spread) {
				rt.Fatalf("the standard deviation is %v, want %v", got, spread)
			}
		}
	})
}

func TestTheCountsOfAllCellsAddUpToAConstant(t *testing.T) {
	m, s := newTable(1, 500, 5, 1).model(t, false)
	if all := m.Total(s.counts); !all.Constant() || all.Sampled || all.Point != 500 {
		t.Errorf("got %+v, want a certain 500", all)
	}
	if some := m.Total(s.counts[1:]); some.Constant() {
		t.Error("the count of some cells is constant")
	}
}

// statistics holds each as a value, and as a function of a resample's sums.
var statistics = map[string]struct {
	value func(m *Model, s sums[*Value]) *Value
	of    func(s sums[float64]) float64
}{
	"share": {
		func(m *Model, s sums[*Value]) *Value { return divide.Of(s.totals[1], m.Total(s.totals)) },
		func(s sums[float64]) float64 { return s.totals[1] / floats.Sum(s.totals) },
	},
	"total": {
		func(m *Model, s sums[*Value]) *Value { return m.Total(s.totals[:2]) },
		func(s sums[float64]) float64 { return s.totals[0] + s.totals[1] },
	},
	"growth": {
		func(_ *Model, s sums[*Value]) *Value { return divide.Of(s.totals[2], s.totals[3]) },
		func(s sums[float64]) float64 { return s.totals[2] / s.totals[3] },
	},
	"difference of means": {
		func(_ *Model, s sums[*Value]) *Value {
			return Minus(divide.Of(s.totals[0], s.counts[0]), divide.Of(s.totals[1], s.counts[1]))
		},
		func(s sums[float64]) float64 { return s.totals[0]/s.counts[0] - s.totals[1]/s.counts[1] },
	},
	"greatest": {
		func(m *Model, s sums[*Value]) *Value { return m.Extreme(s.totals, true) },
		func(s sums[float64]) float64 { return slices.Max(s.totals) },
	},
	"median": {
		func(m *Model, s sums[*Value]) *Value { return m.QuantileOf(s.totals, 0.5, false) },
		func(s sums[float64]) float64 { return slices.Sorted(slices.Values(s.totals))[2] },
	},
	"total of the greater": {
		func(m *Model, s sums[*Value]) *Value {
			return Choose(m.Greater(s.counts[2], s.counts[3]), s.totals[2], s.totals[3])
		},
		func(s sums[float64]) float64 { return s.totals[3-int(truth(s.counts[2] > s.counts[3]))] },
	},
}

func forBothDesigns(t *testing.T, check func(t *testing.T, m *Model, s sums[*Value], resamples []sums[float64])) {
	for _, cellsOfUnit := range []int{1, 4} {
		t.Run(fmt.Sprint(cellsOfUnit, " cells of a unit"), func(t *testing.T) {
			data := newTable(7, 1000, 5, cellsOfUnit)
			m, s := data.model(t, cellsOfUnit > 1)
			check(t, m, s, data.bootstrap())
			if m.Err() != nil {
				t.Error(m.Err())
			}
		})
	}
}

func TestDistributionsAreThoseOfResamples(t *testing.T) {
	forBothDesigns(t, func(t *testing.T, m *Model, s sums[*Value], resamples []sums[float64]) {
		for _, name := range slices.Sorted(maps.Keys(statistics)) {
			mean, spread, skew := simulate(resamples, statistics[name].of)
			summary := m.Summarize(statistics[name].value(m, s), True)

			expectNear(t, "the mean of the "+name, summary.Distribution.Mean(), mean, 0.08*spread)
			expectNear(t, "the standard error of the "+name, summary.Distribution.StdDev(), spread, 0.06*spread)
			if name == "growth" || name == "total" {
				expectNear(t, "the skew of the "+name, summary.Skew+summary.CurvatureSkew, skew, 0.08)
			}
		}
	})
}

func TestChancesOfConditionsAreThoseOfResamples(t *testing.T) {
	forBothDesigns(t, func(t *testing.T, m *Model, s sums[*Value], resamples []sums[float64]) {
		bar := s.totals[1].Point * 1.03
		condition := Or(m.Greater(s.totals[1], Number(bar)), m.Greater(s.totals[3], s.totals[2]))
		want, _, _ := simulate(resamples, func(s sums[float64]) float64 {
			return truth(s.totals[1] > bar || s.totals[3] > s.totals[2])
		})
		expectNear(t, "the chance", m.Chance(condition), want, 0.03)

		if far := m.Greater(s.totals[1], Number(bar/2)); !far.Constant() || !far.Holds() {
			t.Error("a far threshold is not decided")
		}
	})
}

func TestRanksAreThoseOfResamples(t *testing.T) {
	forBothDesigns(t, func(t *testing.T, m *Model, s sums[*Value], resamples []sums[float64]) {
		order := m.Order([]SortKey{{Values: s.totals, Descending: true}}, slices.Repeat([]*Value{True}, 5))
		window := &Window{Ordering: order, Backward: true, Apply: func(out []float64, _ Arrangement, _ [][]float64) {
			for place := range out {
				out[place] = float64(place + 1)
			}
		}}

		for place, row := range order.Sample.Rows {
			rank := window.Placed(row, Number(float64(place+1)), order.Settled(row), new(order.RankRange(row, false)))
			want, _, _ := simulate(resamples, func(s sums[float64]) float64 {
				return truth(s.totals[row] >= slices.Sorted(slices.Values(s.totals))[3])
			})
			expectNear(t, "the chance of the top two", m.Chance(m.Greater(Number(3), rank)), want, 0.03)
		}
	})
}

// The order statistics of n uniform numbers at the shares p ≤ q have the covariance p(1 − q)/n.
func TestLevelsAreABrownianBridge(t *testing.T) {
	m := NewModel(t.Context(), 1<<20, nil)
	shares := []float64{0.1, 0.5, 0.99}
	levels := Levels(shares, 400, 1)
	for j, q := range shares {
		for i, p := range shares[:j+1] {
			expectNear(t, "the covariance", m.covariance(levels[i], levels[j]), p*(1-q)/400, 1e-12)
		}
	}
}

func TestWorkPastTheBudgetFails(t *testing.T) {
	m, s := newTable(1, 5000, 100, 1).model(t, false)
	m.budget = 20 * stepsPerWorlds
	m.Summarize(m.Extreme(s.totals[20:], true), True)
	if !errors.Is(m.Err(), ErrBudget) {
		t.Errorf("got the error %v, want ErrBudget", m.Err())
	}
}
