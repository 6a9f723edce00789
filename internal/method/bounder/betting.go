package bounder

import "math"

const (
	// A bet is a power of two, with an exponent from leastBet to greatestBet, divided by the range of the values.
	leastBet    = -14
	greatestBet = 17
	// entryRounds is how many rounds a gambler can choose from to start in: the first or the second.
	entryRounds = 2
	gamblers    = entryRounds * (greatestBet - leastBet + 1)

	// boldest is the greatest share of the wealth that a gambler risks on one value.
	boldest = 0.99
)

// betting is a confidence sequence after Waudby-Smith and Ramdas, "Estimating
// means of bounded random variables by betting" (2024).
//
// A gambler stakes λ on each value X exceeding a centre c, the mean of earlier
// rounds. If the rows that are left have mean m, then
//
//	(1 + λ(X − c)) · exp(λ(c − m))
//
// is not negative for λ ≤ 1/(c − Low), and its expectation is at most 1. The gambler's wealth is the product of
// these factors. Within a round, drawing without replacement only lowers the expectation of the product. So by
// Ville's inequality the wealth ever reaches exp(surprise) with probability at most exp(−surprise),
// and every m under which it does is ruled out. The risk is shared among gamblers
// with different bets, half of whom sit out the first round, where c is a guess.
func betting(s Sample, surprise float64) float64 {
	surprise += math.Log(gamblers)

	best := s.Low
	for first := range min(entryRounds, len(s.Batches)) {
		// Unlike max, this passes over NaN.
		if bound := s.bestRuledOut(first, surprise); bound > best {
			best = bound
		}
	}
	return best
}

// bestRuledOut returns the highest bound among the gamblers who start at the numbered batch.
// Any of them gives a valid bound, so it climbs from the bet that the variance suggests rather than try them all.
func (s Sample) bestRuledOut(first int, surprise float64) float64 {
	unit := 1 / (s.High - s.Low)
	mean := s.Sum / s.N
	ideal := min(math.Sqrt(2*surprise/s.scatter(mean)), 2/(mean-s.Low))
	start := int(min(max(math.Round(math.Log2(ideal/unit)), leastBet), greatestBet))

	peak := s.ruledOut(math.Ldexp(unit, start), first, surprise)
	for _, step := range []int{-1, 1} {
		for power := start + step; power >= leastBet && power <= greatestBet; power += step {
			bound := s.ruledOut(math.Ldexp(unit, power), first, surprise)
			if !(bound > peak) {
				break
			}
			peak = bound
		}
	}
	return peak
}

// ruledOut returns the mean up to which one gambler has won enough, betting from the numbered batch on.
func (s Sample) ruledOut(bet float64, first int, surprise float64) float64 {
	// Under a population mean μ, the logarithm of the wealth exceeds the surprise by at least gain − weight·μ.
	gain, weight := -surprise, 0.0
	s.eachWager(bet, first, func(b Sums, w wager) {
		penalty := w.stake * w.stake * b.scatter(w.centre) * curvature(w.stake*(b.Min-w.centre))
		gain += w.stake*(b.Sum+b.N*w.leastDrift*w.earlierMean) - penalty
		weight += w.stake * b.N * (1 + w.leastDrift)
	})
	bound := gain / weight

	// That took the population to be as large as it can be. Where μ is above the earlier mean, a small one is worse.
	s.eachWager(bet, first, func(b Sums, w wager) {
		gain -= w.stake * b.N * (w.mostDrift - w.leastDrift) * max(bound-w.earlierMean, 0)
	})
	return gain / weight
}

// wager is a gambler's position in one round, which depends on the earlier rounds alone.
type wager struct {
	stake, centre float64
	// After n values of mean earlierMean, those left have the mean μ + (μ − earlierMean)·drift.
	// The drift is n/(N − n), and has limits because the population's size N is known only within limits.
	earlierMean           float64
	leastDrift, mostDrift float64
}

// eachWager visits each batch from the numbered one on, with the wager on it.
func (s Sample) eachWager(bet float64, first int, visit func(Sums, wager)) {
	var n, sum float64
	for i, batch := range s.Batches {
		if i >= first {
			centre := (sum + s.Guess) / (n + 1)
			visit(batch, wager{
				stake:       min(bet, boldest/max(centre-s.Low, 0)),
				centre:      centre,
				earlierMean: sum / max(n, 1),
				leastDrift:  n / (s.Most - n),
				mostDrift:   n / (s.Fewest - n),
			})
		}

		n += batch.N
		sum += batch.Sum
	}
}

// curvature returns (z − log(1+z))/z². It falls as z rises, so the least value of a batch bounds it for all.
func curvature(z float64) float64 {
	const cancels = 1e-3 // Nearer to 0 the difference loses its digits, and a series bounds it from above.
	if math.Abs(z) < cancels {
		return 0.5 - z/3 + z*z/3
	}
	return (z - math.Log1p(z)) / (z * z)
}
