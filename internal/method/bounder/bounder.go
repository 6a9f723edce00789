package bounder

import "strings"

// inequality returns a lower bound on the population's mean.
type inequality func(s Sample, surprise float64) float64

// Bounder is a way to bound a mean.
type Bounder struct {
	lower inequality
	// Anytime is true if the bound holds in all rounds at once. Others need a share of the risk for each round.
	Anytime bool
	// Tails is true if it reads a Sample's Tail, Bottom and Top.
	Tails bool
}

// Default names the tightest bounder.
const Default = "betting"

// Names lists the bounders. The suffix "+rt" adds RangeTrim.
var Names = []string{Default, "bernstein+rt", "bernstein", "hoeffding+rt", "hoeffding", "anderson+rt", "anderson"}

var untrimmed = map[string]Bounder{
	Default:     {lower: betting, Anytime: true},
	"bernstein": {lower: bernstein},
	"hoeffding": {lower: hoeffding},
	"anderson":  {lower: anderson, Tails: true},
}

// Named returns one of Names.
func Named(name string) (b Bounder, ok bool) {
	inner, trimmed := strings.CutSuffix(name, "+rt")
	b, ok = untrimmed[inner]
	if !ok || trimmed && b.Anytime {
		return Bounder{}, false
	}

	if trimmed {
		b.lower = rangeTrim(b.lower)
	}
	return b, true
}

// Mean returns a lower and an upper bound on the population's mean.
func (b Bounder) Mean(s Sample, surprise float64) (lower, upper float64) {
	if s.N == 0 || s.Low == s.High {
		return s.Low, s.High
	}
	return b.lowerBound(s, surprise), -b.lowerBound(s.negated(), surprise)
}

func (b Bounder) lowerBound(s Sample, surprise float64) float64 {
	// At worst, every unseen value is the least possible.
	worst := s.Low + (s.Sum-s.N*s.Low)/s.Most
	return max(b.lower(s, surprise), worst)
}
