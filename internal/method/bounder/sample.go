package bounder

// Sums describes some values by their number, sum, sum of squares and extremes. It is zero for no values.
type Sums struct{ N, Sum, Squares, Min, Max float64 }

// Plus returns the sums of both sets of values.
func (s Sums) Plus(o Sums) Sums {
	both := Sums{
		N:       s.N + o.N,
		Sum:     s.Sum + o.Sum,
		Squares: s.Squares + o.Squares,
		Min:     min(s.Min, o.Min),
		Max:     max(s.Max, o.Max),
	}
	if s.N == 0 || o.N == 0 { // The extremes of the empty set are 0, so adding keeps those of the other.
		both.Min = s.Min + o.Min
		both.Max = s.Max + o.Max
	}
	return both
}

func (s Sums) negated() Sums {
	return Sums{N: s.N, Sum: -s.Sum, Squares: s.Squares, Min: -s.Max, Max: -s.Min}
}

// scatter returns the sum of squares about a centre, rounded up by what cancellation may have lost.
func (s Sums) scatter(centre float64) float64 {
	const rounding = 1e-13
	return max(s.Squares-2*centre*s.Sum+s.N*centre*centre, 0) + rounding*(s.Squares+s.N*centre*centre)
}

// Sample is the values drawn so far from a population.
type Sample struct {
	Sums
	// Batches holds the same values by the round in which they came.
	Batches []Sums
	// Bottom and Top are the sums of the Tail least and the Tail greatest values. Only Anderson's bound reads them.
	Tail, Bottom, Top float64
	// Low and High bound the population's values.
	Low, High float64
	// Fewest and Most bound the population's size.
	Fewest, Most float64
	// Guess is any number that was fixed before the draw. Betting does best if it is near the mean.
	Guess float64
}

func (s Sample) negated() Sample {
	batches := make([]Sums, len(s.Batches))
	for i, batch := range s.Batches {
		batches[i] = batch.negated()
	}

	return Sample{
		Sums:    s.Sums.negated(),
		Batches: batches,
		Tail:    s.Tail,
		Bottom:  -s.Top,
		Top:     -s.Bottom,
		Low:     -s.High,
		High:    -s.Low,
		Fewest:  s.Fewest,
		Most:    s.Most,
		Guess:   -s.Guess,
	}
}
