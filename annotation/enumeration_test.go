package annotation_test

import (
	"math"
	"slices"
)

// This file is the oracle. It lists every resample of a few units, and shares no code with the package.

// resample says how often each unit is drawn.
type resample struct {
	times       []float64
	probability float64
}

// allResamples lists those of strata of these sizes, whose units follow one another.
func allResamples(strata ...int) []resample {
	all := []resample{{probability: 1}}
	for _, n := range strata {
		var extended []resample
		for _, before := range all {
			before.probability *= factorial(n) / math.Pow(float64(n), float64(n))
			extended = append(extended, spread(before, n, n)...)
		}
		all = extended
	}
	return all
}

// spread extends a resample by every way to spread some draws over some more units.
func spread(r resample, draws, units int) (all []resample) {
	with := func(times int) resample {
		return resample{append(slices.Clone(r.times), float64(times)), r.probability / factorial(times)}
	}
	if units == 1 {
		return []resample{with(draws)}
	}
	for times := range draws + 1 {
		all = append(all, spread(with(times), draws-times, units-1)...)
	}
	return all
}

func factorial(n int) float64 { return math.Gamma(float64(n + 1)) }

// statistic is a value of a resample. It is NaN for NULL, and where the resample does not return the row.
type statistic func(times []float64) float64

// summary holds the probability that a statistic has a value, and its central moments given that it has.
type summary struct{ probability, mean, variance, third float64 }

func summarise(resamples []resample, f statistic) (s summary) {
	var values, weights []float64
	for _, r := range resamples {
		if value := f(r.times); !math.IsNaN(value) {
			values = append(values, value)
			weights = append(weights, r.probability)
			s.probability += r.probability
		}
	}

	for i, value := range values {
		s.mean += weights[i] / s.probability * value
	}
	for i, value := range values {
		d := value - s.mean
		s.variance += weights[i] / s.probability * d * d
		s.third += weights[i] / s.probability * d * d * d
	}
	return s
}

func covariance(resamples []resample, a, b statistic) float64 {
	product := func(times []float64) float64 { return a(times) * b(times) }
	return summarise(resamples, product).mean - summarise(resamples, a).mean*summarise(resamples, b).mean
}

// totals are those of one group in one resample.
type totals struct{ rows, countX, sumX, sumXX, sumY float64 }

func totalsOf(records []record, group int, times []float64) (s totals) {
	for k, r := range records {
		if r.g != group {
			continue
		}
		s.rows += times[k]
		s.sumY += times[k] * r.y
		if !math.IsNaN(r.x) {
			s.countX += times[k]
			s.sumX += times[k] * r.x
			s.sumXX += times[k] * r.x * r.x
		}
	}
	return s
}

// ofGroup returns an output of a group as a statistic.
func ofGroup(records []record, group int, output func(totals) float64) statistic {
	return func(times []float64) float64 {
		s := totalsOf(records, group, times)
		if s.rows == 0 {
			return null
		}
		return output(s)
	}
}

func countRows(s totals) float64 { return s.rows }
func avgX(s totals) float64      { return s.sumX / s.countX }
func ratio(s totals) float64     { return sumX(s) / s.sumY }

func sumX(s totals) float64 {
	if s.countX == 0 {
		return null
	}
	return s.sumX
}

// once is the sample itself, as a resample of n units.
func once(n int) []float64 { return slices.Repeat([]float64{1}, n) }
