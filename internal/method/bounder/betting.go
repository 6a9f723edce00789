package bounder

import "math"

// The bets are powers of two between these, over the range of the values.
const leastBet, greatestBet = -14, 17

// betting is a confidence sequence after Waudby-Smith and Ramdas, "Estimating
// means of bounded random variables by betting" (2024).
//
// A gambler stakes λ on each value X exceeding a centre c, the mean of earlier
// rounds. If the rows that are left have mean m, then
//
//	(1 + λ(X − c)) · exp(λ(c − m))
//
// is not negative for λ ≤ 1/(c − Low), and its expectation is at most 1. Within a
// round, drawing without replacement only lowers that of the product. So by
// Ville's inequality the wealth ever reaches exp(surprise) with probability at most exp(−surprise),
// and every m under which it does is ruled out. The risk is shared among gamblers
// with different bets, half of whom sit out the first round, where c is a guess.
func betting(s Sample, surprise float64) float64 {
	surprise += math.Log(2 * (greatestBet - leastBet + 1))
	unit, best := 1/(s.High-s.Low), s.Low
	mean := s.Sum / s.N
	ideal := min(math.Sqrt(2*surprise/s.scatter(mean)), 2/(mean-s.Low))
	start := int(min(max(math.Round(math.Log2(ideal/unit)), leastBet), greatestBet))
	for first := range min(2, len(s.Batches)) {
		at := func(power int) float64 { return s.ruledOut(math.Ldexp(unit, power), first, surprise) }
		peak := at(start)
		for _, step := range []int{-1, 1} {
			for power := start + step; power >= leastBet && power <= greatestBet; power += step {
				bound := at(power)
				if !(bound > peak) {
					break
				}
				peak = bound
			}
		}
		if peak > best {
			best = peak
		}
	}
	return best
}

// ruledOut returns the mean up to which one gambler has won enough, betting from the numbered batch on.
func (s Sample) ruledOut(bet float64, first int, surprise float64) float64 {
	const boldest = 0.99
	// After n values of mean x, those left have mean μ + (μ − x)·n/(N − n), where N is known only within limits.
	rounds := func(visit func(b Sums, stake, centre, mean, least, most float64)) {
		var n, sum float64
		for i, b := range s.Batches {
			if centre := (sum + s.Guess) / (n + 1); i >= first {
				visit(b, min(bet, boldest/max(centre-s.Low, 0)), centre, sum/max(n, 1), n/(s.Most-n), n/(s.Fewest-n))
			}
			n, sum = n+b.N, sum+b.Sum
		}
	}
	gain, weight := -surprise, 0.0
	rounds(func(b Sums, stake, centre, mean, least, _ float64) {
		gain += stake*(b.Sum+b.N*least*mean) - stake*stake*b.scatter(centre)*curvature(stake*(b.Min-centre))
		weight += stake * b.N * (1 + least)
	})
	bound := gain / weight
	rounds(func(b Sums, stake, _, mean, least, most float64) {
		gain -= stake * b.N * (most - least) * max(bound-mean, 0)
	})
	return gain / weight
}

// curvature returns (z − log(1+z))/z². It falls as z rises, so the least value of a batch bounds it for all.
func curvature(z float64) float64 {
	if math.Abs(z) < 1e-3 {
		return 0.5 - z/3 + z*z/3
	}
	return (z - math.Log1p(z)) / (z * z)
}
