package bounder

import "math"

// hoeffding is the Hoeffding-Serfling bound. Its width depends on the range of the values alone.
func hoeffding(s Sample, surprise float64) float64 {
	unseenShare := 1 - (s.N-1)/s.Most
	return s.Sum/s.N - (s.High-s.Low)*math.Sqrt(unseenShare*surprise/(2*s.N))
}

// bernstein is the empirical Bernstein-Serfling bound. Its leading term depends on the sample's variance.
func bernstein(s Sample, surprise float64) float64 {
	const kappa = 7.0/3 + 3/math.Sqrt2

	unseenShare := 1 - (s.N-1)/s.Most
	if s.N > s.Most/2 {
		unseenShare = (1 - s.N/s.Most) * (1 + 1/s.N)
	}

	mean := s.Sum / s.N
	rate := (surprise + math.Log(5)) / s.N
	return mean - math.Sqrt(2*unseenShare*rate*s.scatter(mean)/s.N) - kappa*(s.High-s.Low)*rate
}

// Slack returns the most ranks by which the distribution of n values can lie to
// one side of the population's, by the inequality of Dvoretzky, Kiefer and Wolfowitz.
func Slack(n, surprise float64) float64 { return math.Sqrt(n * max(surprise, math.Ln2) / 2) }

// anderson is Anderson's bound: the mean after the greatest values, at least Slack of them, become the least possible.
func anderson(s Sample, surprise float64) float64 {
	if s.Tail < Slack(s.N, surprise) {
		return s.Low
	}
	return (s.Sum - s.Top + s.Tail*s.Low) / s.N
}

// rangeTrim frees a lower bound from high values that are possible but were not seen.
// Given its maximum, the rest of a sample is a sample of the values below that,
// whose mean is no greater than the population's.
func rangeTrim(inner inequality) inequality {
	return func(s Sample, surprise float64) float64 {
		if s.N < 2 {
			return s.Low
		}
		return inner(s.withoutMax(), surprise)
	}
}

// withoutMax takes the greatest value out of the sample and its population, and makes it the end of their range.
func (s Sample) withoutMax() Sample {
	const rounding = 1e-15

	s.N--
	s.Sum -= s.Max
	s.Squares = max(s.Squares-s.Max*s.Max, 0) + rounding*s.Squares
	s.Tail--
	s.Top -= s.Max

	s.High = s.Max
	s.Most--
	return s
}
