// Package bounder bounds the mean and the size of a finite population from rows
// drawn without replacement, at any sample size. It follows Macke and others,
// "Rapid Approximate Aggregation with Distribution-Sensitive Interval Guarantees" (2021).
//
// Every bound is one-sided, and fails with probability at most exp(−surprise).
// An upper bound is the lower bound of the negated values.
package bounder

import (
	"math"
	"strings"
)

// Sums describes some values.
type Sums struct{ N, Sum, Squares, Min, Max float64 }

// Plus returns the sums of both sets of values.
func (s Sums) Plus(o Sums) Sums {
	if s.N == 0 || o.N == 0 {
		return Sums{s.N + o.N, s.Sum + o.Sum, s.Squares + o.Squares, s.Min + o.Min, s.Max + o.Max}
	}
	return Sums{s.N + o.N, s.Sum + o.Sum, s.Squares + o.Squares, min(s.Min, o.Min), max(s.Max, o.Max)}
}

func (s Sums) negated() Sums { return Sums{s.N, -s.Sum, s.Squares, -s.Max, -s.Min} }

// scatter returns the sum of squares about a centre, rounded up.
func (s Sums) scatter(centre float64) float64 {
	return max(s.Squares-2*centre*s.Sum+s.N*centre*centre, 0) + 1e-13*(s.Squares+s.N*centre*centre)
}

// Sample is the values drawn so far from a population.
type Sample struct {
	Sums
	// Batches holds the same values by the round in which they came.
	Batches []Sums
	// Bottom and Top are the sums of the Tail least and greatest values, for Anderson.
	Tail, Bottom, Top float64
	// Low and High bound the population's values, and Fewest and Most their number.
	Low, High, Fewest, Most float64
	// Guess is any number that was fixed before the draw. Betting does best if it is near the mean.
	Guess float64
}

func (s Sample) negated() Sample {
	out := Sample{s.Sums.negated(), make([]Sums, len(s.Batches)), s.Tail, -s.Top, -s.Bottom, -s.High, -s.Low, s.Fewest, s.Most, -s.Guess}
	for i, b := range s.Batches {
		out.Batches[i] = b.negated()
	}
	return out
}

// Bounder is a way to bound a mean.
type Bounder struct {
	lower func(s Sample, surprise float64) float64
	// Anytime is true if the bound holds in all rounds at once. Others need a share of the risk for each.
	Anytime bool
	// Tails is true if it reads Tail, Bottom and Top.
	Tails bool
}

// Default names the tightest bounder.
const Default = "betting"

// Names lists the bounders.
var Names = []string{Default, "bernstein+rt", "bernstein", "hoeffding+rt", "hoeffding", "anderson+rt", "anderson"}

// Named returns one of Names.
func Named(name string) (b Bounder, ok bool) {
	inner, trimmed := strings.CutSuffix(name, "+rt")
	b, ok = map[string]Bounder{
		Default: {lower: betting, Anytime: true}, "bernstein": {lower: bernstein}, "hoeffding": {lower: hoeffding}, "anderson": {lower: anderson, Tails: true},
	}[inner]
	if trimmed {
		b.lower, ok = rangeTrim(b.lower), ok && !b.Anytime
	}
	return b, ok
}

// Mean returns a lower and an upper bound.
func (b Bounder) Mean(s Sample, surprise float64) (lower, upper float64) {
	if s.N == 0 || s.Low == s.High {
		return s.Low, s.High
	}
	bound := func(s Sample) float64 { // At worst, every unseen value is the least possible.
		return max(b.lower(s, surprise), s.Low+(s.Sum-s.N*s.Low)/s.Most)
	}
	return bound(s), -bound(s.negated())
}

// hoeffding is the Hoeffding-Serfling bound.
func hoeffding(s Sample, surprise float64) float64 {
	return s.Sum/s.N - (s.High-s.Low)*math.Sqrt((1-(s.N-1)/s.Most)*surprise/(2*s.N))
}

// bernstein is the empirical Bernstein-Serfling bound.
func bernstein(s Sample, surprise float64) float64 {
	const kappa = 7.0/3 + 3/math.Sqrt2
	left := 1 - (s.N-1)/s.Most
	if s.N > s.Most/2 {
		left = (1 - s.N/s.Most) * (1 + 1/s.N)
	}
	mean, rate := s.Sum/s.N, (surprise+math.Log(5))/s.N
	return mean - math.Sqrt(2*left*rate*s.scatter(mean)/s.N) - kappa*(s.High-s.Low)*rate
}

// Slack returns the most ranks by which the distribution of n values can lie to
// one side of the population's, by the inequality of Dvoretzky, Kiefer and Wolfowitz.
func Slack(n, surprise float64) float64 { return math.Sqrt(n * max(surprise, math.Ln2) / 2) }

// anderson moves as many of the greatest values as Slack allows to the least possible.
func anderson(s Sample, surprise float64) float64 {
	if s.Tail < Slack(s.N, surprise) {
		return s.Low
	}
	return (s.Sum - s.Top + s.Tail*s.Low) / s.N
}

// rangeTrim frees a lower bound from values that are possible but were not seen.
// Given its maximum, the rest of a sample is a sample of the values below that,
// whose mean is no greater than the population's.
func rangeTrim(inner func(Sample, float64) float64) func(Sample, float64) float64 {
	return func(s Sample, surprise float64) float64 {
		if s.N < 2 {
			return s.Low
		}
		s.Squares = max(s.Squares-s.Max*s.Max, 0) + 1e-15*s.Squares
		s.N, s.Sum, s.Tail, s.Top, s.High, s.Most = s.N-1, s.Sum-s.Max, s.Tail-1, s.Top-s.Max, s.Max, s.Most-1
		return inner(s, surprise)
	}
}

// Count bounds how many of a population's rows are of a kind, if seen of the first read were.
//
// The paper uses Hoeffding-Serfling, which is far too wide for a rare kind. A
// hypergeometric count is a sum of independent trials, so Bernstein's inequality holds with its own variance.
func Count(seen, read, population, surprise float64) (fewest, most float64) {
	fewest, most = seen, seen+population-read
	if read == 0 || read == population {
		return fewest, most
	}
	// A count is within t of its mean m, where t² = 2·surprise·t/3 + weight·m·(1 − m/read).
	weight, reach := 2*surprise*(population-read)/(population-1), 2*surprise/3
	beyond := func(seen float64) float64 {
		a, b, c := 1+weight/read, reach+weight*(1-2*seen/read), weight*seen*(1-seen/read)
		return (b + math.Sqrt(b*b+4*a*c)) / (2 * a)
	}
	scale := population / read
	return max(fewest, math.Floor((seen-beyond(read-seen))*scale)), min(most, math.Ceil((seen+beyond(seen))*scale))
}
