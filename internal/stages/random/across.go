package random

import (
	"cmp"
	"math"
	"slices"
)

// Extreme returns the greatest or the least of the values that are not NULL.
func (m *Model) Extreme(values []*Value, greatest bool) *Value {
	sign := 2*truth(greatest) - 1
	values = slices.DeleteFunc(slices.Clone(values), (*Value).IsNull)
	if len(values) > 1 {
		values = m.contenders(values, sign)
	}
	if len(values) <= 1 {
		return Sum(values)
	}

	better := func(best, x float64) bool { return math.IsNaN(best) || sign*x > sign*best }
	winner := 0
	for i, v := range values {
		if better(values[winner].Point, v.Point) {
			winner = i
		}
	}

	v := derive(values[winner].Point, func(out []float64, args [][]float64) {
		copy(out, args[0])
		for _, arg := range args[1:] {
			for w, x := range arg {
				if better(out[w], x) {
					out[w] = x
				}
			}
		}
	}, values...)
	v.slopes = make([]float64, len(values))
	v.slopes[winner] = 1
	v.Approximate = v.Approximate || !v.Constant() && v.Least() < smallUnits
	v.Corner = !v.Constant()
	v.atLeast(jumpy)
	return v
}

// contenders returns the values that can be the greatest, once each is multiplied by the sign.
func (m *Model) contenders(values []*Value, sign float64) []*Value {
	bar := math.Inf(-1)
	for _, v := range values {
		r := m.Range(v)
		bar = max(bar, min(sign*r.Lo, sign*r.Hi))
	}

	return slices.DeleteFunc(values, func(v *Value) bool {
		r := m.Range(v)
		return max(sign*r.Lo, sign*r.Hi) < bar
	})
}

// QuantileOf returns a quantile of the values that are not NULL: one of them if it is discrete, or else the point
// between the two that are nearest.
func (m *Model) QuantileOf(values []*Value, share float64, discrete bool) *Value {
	values = slices.DeleteFunc(slices.Clone(values), (*Value).IsNull)
	if len(values) <= 1 {
		return Sum(values)
	}

	var order []int
	for i, v := range values {
		if !math.IsNaN(v.Point) {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(values[i].Point, values[j].Point) })

	v := derive(math.NaN(), func(out []float64, args [][]float64) {
		if m.spend(stepsPerWorlds * len(args)) {
			quantileInWorlds(out, args, share, discrete)
		}
	}, values...)
	v.slopes = make([]float64, len(values))
	v.atLeast(curved)

	if len(order) > 0 {
		below, above, weight := neighbours(len(order), share, discrete)
		v.Point = interpolate(values[order[below]].Point, values[order[above]].Point, weight)
		v.slopes[order[below]] += 1 - weight
		v.slopes[order[above]] += weight
	}
	return v
}

func quantileInWorlds(out []float64, args [][]float64, share float64, discrete bool) {
	sorted := make([]float64, 0, len(args))
	for w := range out {
		sorted = sorted[:0]
		for _, arg := range args {
			if !math.IsNaN(arg[w]) {
				sorted = append(sorted, arg[w])
			}
		}
		slices.Sort(sorted)

		out[w] = math.NaN()
		if len(sorted) > 0 {
			below, above, weight := neighbours(len(sorted), share, discrete)
			out[w] = interpolate(sorted[below], sorted[above], weight)
		}
	}
}

// neighbours returns the places among n sorted values that a quantile lies between, and the weight of the second.
func neighbours(n int, share float64, discrete bool) (below, above int, weight float64) {
	if discrete {
		place := max(int(math.Ceil(share*float64(n)*(1-1e-12)))-1, 0)
		return place, place, 0
	}

	whole, fraction := math.Modf(share * float64(n-1))
	return int(whole), min(int(whole)+1, n-1), fraction
}

func interpolate(a, b, weight float64) float64 { return a + weight*(b-a) }
